"""Tables with a row for each day and a column for each time of day."""

import re
from dataclasses import replace

from drivers.files.table import Table

_TIME_OF_DAY = re.compile(r"(\d\d?:\d\d)(?::00)?(?: ?- ?(\d\d?:\d\d)(?::00)?)?")


def one_row_per_time(table: Table) -> Table:
    """Any other table comes back as it is."""
    slots = {i: m for i, name in enumerate(table.header) if (m := _TIME_OF_DAY.fullmatch(name))}
    if len(slots) < 24:
        return table
    clocks = [" - ".join(filter(None, match.groups())) for match in slots.values()]
    title = "time"
    if clocks[-1] in ("0:00", "00:00", "24:00"):
        title, clocks[-1] = "end time", "24:00"
    days = [day.removesuffix(" 00:00:00") for day in table.columns[table.time_column]]
    kept = [i for i in range(len(table.header)) if i not in slots and i != table.time_column]
    # Numbers beside the slots, such as the day's total, are no series.
    kept = [i for i in kept if not re.fullmatch(r"[-\d.,]*", table.columns[i][0])]
    by_day = zip(*(table.columns[index] for index in slots), strict=True)
    return replace(
        table,
        header=[title, "value", *(table.header[index] for index in kept)],
        columns=[
            [f"{day} {clock}" for day in days for clock in clocks],
            [cell for cells in by_day for cell in cells],
            *([cell for cell in table.columns[index] for _ in clocks] for index in kept),
        ],
        lines=[line for line in table.lines for _ in clocks],
        time_column=0,
    )
