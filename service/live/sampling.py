"""Turns a cycle into the named values that the status shows and the history keeps."""

from controllers.baselines import Baselines
from controllers.cycle import Decision
from controllers.price_board import PriceBoard
from controllers.state import ControlState
from controllers.tracking import Memory
from plant.readings import Reading
from plant.setpoints import Setpoint
from plant.site import Site
from plant.times import MINUTE
from service.store import Sample

Values = dict[str, float | None]


class Sampler:
    def __init__(self, site: Site, baselines: Memory) -> None:
        self.baselines = Baselines(site, baselines)
        self._prices = PriceBoard(site, MINUTE)

    def sample(
        self, state: ControlState, metered: Reading, seconds: float, decision: Decision
    ) -> Sample:
        """For the `seconds` up to `metered.time`."""
        site, start, setpoint = state.site, metered.time - seconds, decision.setpoint
        buy, sell = self._prices.at(start, state.supplies)
        values: Values = {
            "load_kw": metered.load_kw,
            "pv_kw": metered.pv_kw,
            "battery_kw": metered.battery_kw,
            "grid_kw": metered.grid_kw,
            "soc": metered.soc,
            **_both_ways("import_kw", "export_kw", metered.grid_kw),
            **_both_ways("discharge_kw", "charge_kw", metered.battery_kw),
            "setpoint_kw": setpoint.battery_kw,
            "pv_limit_kw": setpoint.pv_limit_kw,
            "buy_per_kwh": buy,
            "sell_per_kwh": sell,
            **self.baselines.costs_per_h(metered, seconds, buy, sell),
        }
        commitment = state.schedule.at(start) if state.schedule else None
        optional: Values = {
            "pv_available_kw": metered.pv_available_kw,
            "ambient_c": metered.ambient_c,
            "battery_c": metered.battery_c,
            "conditioning_kw": metered.conditioning_kw if site.battery.thermal else None,
            "committed_kw": commitment.grid_kw if commitment else None,
            **_assets(site, metered, setpoint),
        }
        values |= {name: value for name, value in optional.items() if value is not None}
        values |= state.figures()
        return Sample(start, seconds, values, decision.zone, state.controller, setpoint.reason)


def _both_ways(positive: str, negative: str, power_kw: float | None) -> Values:
    """Kept apart, since a mean would net one against the other."""
    if power_kw is None:
        return {positive: None, negative: None}
    return {positive: max(power_kw, 0.0), negative: max(-power_kw, 0.0) + 0.0}


def _assets(site: Site, metered: Reading, setpoint: Setpoint) -> Values:
    values: Values = {"heat_pump_setpoint_kw": setpoint.heat_pump_kw}
    for car, reading in zip(site.cars, metered.cars, strict=False):
        values[f"ev_{car.name}_kw"] = reading.power_kw
        values[f"ev_{car.name}_soc"] = reading.soc
        values[f"ev_{car.name}_plugged"] = (
            None if reading.plugged is None else float(reading.plugged)
        )
    for car, power_kw in zip(site.cars, setpoint.car_kw, strict=False):
        values[f"ev_{car.name}_setpoint_kw"] = power_kw
    if metered.heat is not None:
        values["heat_kw"] = metered.heat.demand_kw
        values["heat_pump_kw"] = metered.heat.pump_kw
        values["heat_store_soc"] = metered.heat.store_soc
    return values
