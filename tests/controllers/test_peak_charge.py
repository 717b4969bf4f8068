from dataclasses import replace

import numpy as np
import pytest

from controllers.metering import PeakMeter
from plant.readings import Reading
from plant.series import Series
from plant.times import DAY, HOUR
from service.backtest.period import lay_out
from service.backtest.run import run
from service.backtest.score import score
from tests.outlooks import START, checked_plan, column, outlook_of, recording_of
from tests.sites import at, make_site

pytestmark = pytest.mark.parametrize("controller", ["rubpc", "sdp"])

CHEAP_NIGHT = [0.1] * 2 + [0.3] * 22


def peak_site(*settings):
    return make_site("control.step=1h", "tariff.peak_per_kw=10", *settings)


def paid(**peaks_kw):
    months = {"june": "2024-06", "july": "2024-07"}
    return {"peak": {"peaks_kw": {months[name]: kw for name, kw in peaks_kw.items()}}}


def evenings(peaks_kw):
    """A day of 1 kW for each peak, which lasts from 18:00 to 19:00."""
    load_kw = np.ones((len(peaks_kw), 24))
    load_kw[:, 18] = peaks_kw
    return load_kw.ravel()


def test_the_peak_so_far_is_used_but_not_passed(controller):
    site = peak_site()
    plan = checked_plan(
        site, outlook_of(site, 0.1, buy=CHEAP_NIGHT, tracked=paid(june=3)), controller
    )
    assert column(plan, "grid_kw").max() == pytest.approx(3)
    assert column(plan, "import_cap_kw") == pytest.approx(3)


def test_early_in_a_month_it_does_not_shave_below_what_later_days_will_need(controller):
    site = peak_site()
    past = {"load_kw": Series.regular(START - 28 * DAY, HOUR, evenings([9, 2, 2, 2] * 7))}
    outlook = outlook_of(site, 0.1, buy=CHEAP_NIGHT)
    blind = checked_plan(site, outlook, controller)
    plan = checked_plan(site, replace(outlook, past=past), controller)
    assert blind.steps[0].import_cap_kw == pytest.approx(1)
    # The battery's 5 kW take a peak of 9 down to 4.
    assert 4 <= plan.steps[0].import_cap_kw < 4.5
    assert plan.cost < blind.cost - 0.5
    assert plan.steps[17].reserve_kwh > 4.5


def test_it_charges_under_the_old_months_peak_to_spare_the_new_ones(controller):
    site = peak_site()
    outlook = outlook_of(site, 0.1, load=[1, 1, 4, 4], tracked=paid(june=6))
    edges = at("2024-06-30T22:00+02:00") + HOUR * np.arange(5.0)
    plan = checked_plan(site, replace(outlook, edges=edges), controller)
    left_kw = 4 - 8 * site.battery.discharge_efficiency / 2
    assert column(plan, "import_cap_kw") == pytest.approx([6, 6, left_kw, left_kw], abs=1e-3)
    assert (column(plan, "grid_kw") <= column(plan, "import_cap_kw") + 1e-3).all()


def test_the_reserve_for_the_grid_limit_is_not_spent_on_the_cap(controller):
    site = peak_site("reserve.minimum_kwh=3")
    low, high = (
        checked_plan(site, outlook_of(site, soc, tracked=paid(june=6)), controller).steps[0]
        for soc in (0.3, 0.6)
    )
    assert low.import_cap_kw is None
    assert high.import_cap_kw == pytest.approx(6)


def test_it_saves_money_on_peaks_that_the_forecast_misses(controller):
    """One evening in four has a peak, so the mean shows little of it. The run ends a month."""
    start = at("2024-06-27T00:00+02:00")
    load_kw = evenings(np.resize([1, 1, 7, 1], 28 + 9))
    price = np.resize([0.0] * 6 + [0.3] * 6 + [0.2] * 12, len(load_kw))
    recording = recording_of(start, history=28 * 24, load_kw=load_kw, price_per_kwh=price)
    choice = (f"control.controller={controller}", "tariff.sell=0")
    site = peak_site(*choice)
    period = lay_out(site, recording)
    told, blind = (
        score(site, period, run(each, period))
        for each in (site, peak_site(*choice, "tariff.peak_per_kw=0"))
    )
    assert told["peak_import_kw"] < 3
    assert told["cost"] < blind["cost"] - 50


def test_the_months_peak_survives_a_restart(controller):
    site = peak_site()
    meter = PeakMeter(site, {})
    for minute, grid_kw in enumerate([9] * 5 + [0] * 10, start=1):
        meter.record(Reading(START - HOUR + 60 * minute, grid_kw=grid_kw), 60)
    tracked = {"peak": PeakMeter(site, meter.state()).state()}
    plan = checked_plan(site, outlook_of(site, tracked=tracked), controller)
    assert plan.steps[0].import_cap_kw == pytest.approx(3)
