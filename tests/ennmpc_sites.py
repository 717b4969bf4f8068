"""A prosumer with a committed schedule, and outlooks that are uncertain."""

from dataclasses import replace

import numpy as np

from controllers.forecast.result import Forecast
from tests.outlooks import outlook_of
from tests.sites import make_site

THERMAL = """
[battery.thermal]
min_c = 23
max_c = 27
capacity_kwh_per_k = 0.02
resistance_k_per_kw = 200
conditioner_kw = 0.1
conditioner_cop = 7
"""


def prosumer(*settings, extra=""):
    return make_site("pv.curtailable=false", *settings, extra="[dso]\n" + extra)


def uncertain(site, spread_kw=1.0, firm_kw=None, battery_c=None, air_c=10.0, steps=24, **more):
    """On past days the load was off by up to `spread_kw`. `firm_kw` binds the first two hours."""
    outlook = outlook_of(site, steps=steps, **more)
    errors = np.outer(np.outer(np.linspace(1, 0.1, 10), [spread_kw, -spread_kw]), np.ones(steps))
    committed_kw = outlook.committed_kw.copy()
    if firm_kw is not None:
        committed_kw[:8] = firm_kw
    return replace(
        outlook,
        load=Forecast(outlook.load.mean, errors),
        committed_kw=committed_kw,
        ambient=Forecast.certain(np.full(steps, air_c)),
        reading=replace(outlook.reading, battery_c=battery_c),
    )
