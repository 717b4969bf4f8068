"""How the battery meets the forecast's errors between two plans."""

import numpy as np

from controllers.ageing.part import NOISE_KW
from controllers.course import Course, Windows, follow_where_it_pays
from controllers.outlook import Outlook
from plant.site import Site


def windows_for(site: Site, outlook: Outlook, course: Course) -> Windows:
    battery, planned_kw = site.battery, course.battery_kw
    usual = follow_where_it_pays(site, outlook, course)
    # Where buying and selling differ by less than a round trip loses, the grid takes the errors.
    buy, sell = outlook.buy.mean, outlook.sell.mean
    loss = 1 - battery.charge_efficiency * battery.discharge_efficiency
    import_kw, export_kw = outlook.white_limits_kw(site)
    steady = (buy - sell <= loss * np.abs(buy)) & (import_kw > 0) & (export_kw > 0)
    low_kw = np.where(steady, planned_kw, usual.low_kw)
    high_kw = np.where(steady, planned_kw, usual.high_kw)
    # At the import limit the battery takes them, so that car and heat pump need not give way.
    full = (course.grid_kw(outlook) > import_kw - 2 * NOISE_KW) & (import_kw > 0)
    full &= course.assets_kw > 0
    return Windows(
        target_kw=np.where(full, import_kw, 0.0),
        low_kw=np.where(full, np.minimum(planned_kw, 0.0), low_kw),
        high_kw=np.where(full, battery.discharge_kw, high_kw),
    )
