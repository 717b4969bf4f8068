"""/cars/{name}/departure, and the cars' part of the status."""

from datetime import datetime

from fastapi import APIRouter, HTTPException
from pydantic import Field

from plant.errors import InputError
from plant.orders import Departure
from plant.readings import CarReading, Reading
from plant.site.ev import Car
from plant.times import DAY
from service.api.access import Operator
from service.api.fields import Moment, from_seconds, to_seconds
from service.api.models import Body, Reply, example
from service.live.service import LiveService
from service.live.shared import Shared

_FURTHEST_S = 30 * DAY


class DepartureRequest(Body):
    model_config = example(time="2026-06-02T07:30:00+02:00", soc=0.9)

    time: Moment
    """Within the next 30 days."""
    soc: float = Field(ge=0, le=1, strict=True)


class NextDeparture(Reply):
    time: datetime
    soc: float


class CarStatus(Reply):
    name: str
    plugged: bool | None
    power_kw: float | None
    """Charging is negative."""
    soc: float | None
    departure: NextDeparture | None
    """The one that was PUT, if it is still to come."""


def car_statuses(shared: Shared, reading: Reading) -> list[CarStatus]:
    departures = {
        it.car: NextDeparture(time=from_seconds(it.time), soc=it.soc)
        for it in shared.state.departures
        if it.time > reading.time
    }
    readings = reading.cars or [CarReading()] * len(shared.site.cars)
    return [
        CarStatus(
            name=car.name,
            plugged=read.plugged,
            power_kw=read.power_kw,
            soc=read.soc,
            departure=departures.get(car.name),
        )
        for car, read in zip(shared.site.cars, readings, strict=True)
    ]


def cars_router(service: LiveService) -> APIRouter:
    router = APIRouter(prefix="/api/v1/cars", tags=["control"])
    shared = service.shared

    def find(name: str) -> Car:
        for car in shared.site.cars:
            if car.name == name:
                return car
        names = ", ".join(car.name for car in shared.site.cars) or "none"
        raise HTTPException(404, f"The site has no such car. Its cars: {names}.")

    @router.put("/{name}/departure")
    def set_departure(name: str, body: DepartureRequest, caller: Operator) -> NextDeparture:
        """When the car next leaves, and how full it should be. The plan names any shortfall."""
        car, time = find(name), to_seconds(body.time)
        if not 0 < time - shared.clock.now() <= _FURTHEST_S:
            raise InputError("time must lie within the next 30 days")
        if body.soc > car.soc_max:
            raise InputError(f"soc must be at most the car's soc_max, {car.soc_max:g}")
        service.commands.set_departure(Departure(car.name, time, body.soc), caller.name)
        return NextDeparture(time=body.time, soc=body.soc)

    @router.delete("/{name}/departure", status_code=204)
    def clear_departure(name: str, caller: Operator) -> None:
        """Go back to the site file's trips."""
        service.commands.clear_departure(find(name).name, caller.name)

    return router
