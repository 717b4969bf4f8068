"""What one plant is told, and what one instance holds, stays its own."""

import math
from contextlib import contextmanager

import numpy as np
import pytest

from plant.errors import InputError
from plant.orders import Departure, Limit
from plant.series import Series, Supplied
from plant.site import parse_site
from plant.site.history import History
from plant.times import DAY, HOUR
from service.live.clock import Clock
from service.live.devices import claiming_devices, ledger_file
from service.live.learning import Learned
from service.live.service import LiveService
from service.store import Recorder, open_store
from tests.fuzzing import WHOLE_SITE
from tests.plants import EXAMPLES
from tests.processes import free_port
from tests.recordings import T0, record, sample


def home(*settings, port=5020):
    example = (EXAMPLES / "site.toml").read_text().replace("port = 5020", f"port = {port}")
    return parse_site(example, settings)


SIMULATED = parse_site(WHOLE_SITE, ["tariff.buy=0.3", "tariff.sell=0.1"])
REAL = SIMULATED.model_copy(update={"devices": home().devices})


@contextmanager
def live(url, site):
    """Its jobs are not started, and a simulation stands in for any devices."""
    with open_store(f"{url}-driver", SIMULATED) as other:
        driver = LiveService(SIMULATED, other).driver
    with open_store(url, site) as store:
        service = LiveService(site, store, driver=driver)
        service.planning.worker.call = lambda function, *arguments: function(*arguments)
        yield service
        service.stop()


def what_steers(service):
    state, store = service.shared.state, service.shared.store
    return {
        "controller": state.controller != "rubpc",
        "override": bool(state.override),
        "departure": bool(state.departures),
        "forecast": bool(state.supplies.find("pv_kw", "api")),
        "limit": bool(state.orders.limits),
        "record of limits": bool(store.orders.between(0, math.inf)),
        "schedule": bool(state.schedule),
        "outbox": bool(store.schedules.newest(1)),
        "plan": bool(state.plan),
    }


@pytest.mark.parametrize(("told", "other"), [(SIMULATED, REAL), (REAL, SIMULATED)])
def test_orders_reach_only_the_plant_they_were_given_to(sqlite_url, told, other):
    now = Clock().now()
    with live(sqlite_url, told) as service:
        service.commands.select("self-consumption", "me")
        service.commands.override(-1, 60, "me")
        service.commands.set_departure(Departure("car", now + DAY, 0.8), "me")
        service.supplying.put(Supplied("pv_kw", Series.regular(now, DAY, [1]), "api", now), "me")
        service.desk.ordering.put(Limit("a", now, now + DAY, 9, None), "me")
        for job in (service.control, service.planning, service.desk.scheduling):
            job.tick()
    with live(sqlite_url, other) as service:
        assert not any(what_steers(service).values()), what_steers(service)
    with live(sqlite_url, told) as service:
        assert all(what_steers(service).values()), what_steers(service)


def test_a_real_site_forecasts_from_all_history_but_the_simulated_hours(sqlite_url):
    for hour, site in enumerate((SIMULATED, REAL, SIMULATED, REAL)):
        with open_store(sqlite_url, site) as store:
            start, learned = T0 + hour * HOUR, Learned(site, store)
            record(store, [sample(start, HOUR, load_kw=hour)])
            recorder = Recorder(store, History())
            for now in (start, start + HOUR - 1):
                learned.keep(recorder, now, {})
            recorder.flush()
            past = learned.recall_past(start + HOUR, HOUR)["load_kw"]
    np.testing.assert_array_equal(past.values[-4:], [np.nan, 1, np.nan, 3])


def test_devices_are_claimed_one_by_one_until_the_claim_ends():
    port = free_port()
    other_units = [f"devices.{index}.unit={index + 11}" for index in range(3)]
    with claiming_devices(home(port=port)):
        with claiming_devices(home(*other_units, port=port)):
            pass
        with (
            pytest.raises(InputError, match=r'already running on the device "battery"'),
            claiming_devices(home(*other_units[:2], port=port)),
        ):
            pass
    with claiming_devices(home(port=port)):
        pass


def test_each_battery_has_its_own_ledger_whatever_its_site_is_called():
    assert ledger_file(home()) == ledger_file(home("site.name=Barn", "devices.0.unit=9"))
    assert len({ledger_file(it) for it in (home(), home(port=502), home("devices.2.unit=9"))}) == 3
