"""Sites with cars and heat, and what they read."""

from dataclasses import replace

from controllers.forecast.result import Forecast
from plant.readings import CarReading, HeatReading
from tests.outlooks import outlook_of
from tests.sites import make_site

CAR = """
[ev]
capacity_kwh = 50
charge_kw = 11
soc_min = 0.15
departure_soc = 0.8
trips = [{ days = "mon-fri", leave = "08:00", back = "18:00", energy_kwh = 10 }]
"""
VAN = """
[[ev]]
name = "van"
capacity_kwh = 80
charge_kw = 11
discharge_kw = 11
soc_min = 0.2
"""
TWO_CARS = CAR.replace("[ev]", "[[ev]]\nmin_charge_kw = 4.14") + VAN
HEAT = """
[heat]
pump_kw = 4
store_kwh = 200
store_kw = 5
"""


def building(*settings, assets=CAR + HEAT):
    """The small home with hourly steps. Its outlooks start on a Monday at midnight."""
    return make_site("control.step=1h", *settings, extra=assets)


def building_outlook(site, car_soc=0.5, plugged=True, heat_kw=None, store_soc=0.4, **more):
    outlook = outlook_of(site, steps=int(site.horizon_s / site.control.step_s), **more)
    cars = tuple(CarReading(plugged, 0.0, car_soc) for _ in site.cars)
    reading = replace(outlook.reading, cars=cars, heat=HeatReading(0.0, store_soc))
    heat = None if heat_kw is None else Forecast.certain(0 * outlook.hours + heat_kw)
    return replace(outlook, reading=reading, heat=heat)
