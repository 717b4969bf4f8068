"""A run as a CSV file, one row for each simulated step."""

import csv
from typing import TextIO

import numpy as np

from plant.times import format_time
from service.backtest.period import Period
from service.backtest.run import Run


def write_trace(file: TextIO, period: Period, run: Run) -> None:
    columns = {
        **run.columns,
        "buy_per_kwh": period.buy_per_kwh,
        "sell_per_kwh": period.sell_per_kwh,
    }
    rows = (np.array(list(columns.values())).T.round(9) + 0.0).tolist()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time", *columns])
    for start, row in zip(period.edges.tolist(), rows, strict=False):
        writer.writerow([format_time(start), *("" if value != value else value for value in row)])
