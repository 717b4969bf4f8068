"""Runs a member through the cell model as the fast loop would, holding the meter to a target."""

from typing import NamedTuple

import numpy as np

from controllers.ennmpc.ensemble import Ensemble
from controllers.ennmpc.pack import PlannedPack
from controllers.outlook import Outlook
from plant.battery import power_range_kw
from plant.cells import Step
from plant.cells.maths import clamp
from plant.series import Array
from plant.site import Site
from plant.times import HOUR


class Aim(NamedTuple):
    """What is asked in each step."""

    grid_kw: Array
    conditioning_kw: Array
    curtailed_kw: Array
    """PV that is dropped even if the battery could take it."""


class Path(NamedTuple):
    """What comes of it, by member and step. States are at the step's end."""

    battery_kw: Array
    conditioning_kw: Array
    pv_kw: Array
    soc: Array
    temperature_c: Array
    wear_cost: Array


def roll(site: Site, outlook: Outlook, pack: PlannedPack, ensemble: Ensemble, aim: Aim) -> Path:
    """Every member, from now, for as many steps as the aim has."""
    count = len(aim.grid_kw)
    edges, hours = outlook.edges[: count + 1], outlook.hours[:count]
    left_h = hours
    if site.dso:
        to_end_h = hours + -edges[1:] % site.dso.interval_s / HOUR
        left_h = np.where(np.isnan(outlook.dispatch_kw[:count]), to_end_h, hours)
    limits_kw = (limit_kw[:count] for limit_kw in outlook.white_limits_kw(site))
    shared = (hours, left_h, *aim, *limits_kw, outlook.sell.mean[:count])
    rows = np.empty((ensemble.members, count, len(Path._fields)))
    for index, own in enumerate(
        np.stack([ensemble.load_kw, ensemble.pv_kw, ensemble.ambient_c], 1)
    ):
        member = _Member(site, pack, outlook.soc)
        for k, values in enumerate(np.vstack([*shared, own[:, :count]]).T.tolist()):
            rows[index, k] = member.advance(_Moment(*values))
    return Path(*np.moveaxis(rows, -1, 0))


class _Moment(NamedTuple):
    hours: float
    left_h: float
    """From the step's start to the end of the interval in which a miss can be made up."""
    target_kw: float
    conditioning_kw: float
    curtailed_kw: float
    import_limit_kw: float
    export_limit_kw: float
    sell_per_kwh: float
    load_kw: float
    pv_kw: float
    ambient_c: float


class _Member:
    def __init__(self, site: Site, pack: PlannedPack, soc: float) -> None:
        self._site, self._pack, self._stepper = site, pack, pack.stepper()
        self._soc, self._temperature_c = soc, pack.temperature_c
        self._excess_kwh = 0.0

    def advance(self, now: _Moment) -> tuple[float, ...]:
        """One step, as a row of a Path."""
        target_kw = now.target_kw - self._excess_kwh / now.left_h
        conditioning_kw = now.conditioning_kw
        battery_kw, end = self._run(now, target_kw, conditioning_kw)
        corrected_kw = self._thermostat_kw(now, end)
        if corrected_kw != conditioning_kw:
            conditioning_kw = corrected_kw
            battery_kw, end = self._run(now, target_kw, conditioning_kw)

        unmet_kw = now.load_kw + abs(conditioning_kw) - battery_kw
        pv_kw = self._pv_kw(now, target_kw, unmet_kw, battery_kw)
        self._excess_kwh += (unmet_kw - pv_kw - now.target_kw) * now.hours
        if now.left_h == now.hours:
            self._excess_kwh = 0.0
        self._soc, self._temperature_c = end.soc, end.temperature_c
        return battery_kw, conditioning_kw, pv_kw, end.soc, end.temperature_c, end.wear_cost

    def _run(self, now: _Moment, target_kw: float, conditioning_kw: float) -> tuple[float, Step]:
        """The power nearest the target that the limits allow, and where it leads."""
        site, soc, battery = self._site, self._soc, self._site.battery
        pv_kw = now.pv_kw - now.curtailed_kw
        net_kw = now.load_kw + abs(conditioning_kw) - pv_kw
        power_kw = clamp(net_kw - target_kw, *self._range_kw(now, site.soc_band))
        power_kw = max(power_kw, net_kw - now.import_limit_kw)
        if not site.pv.curtailable:
            power_kw = min(power_kw, net_kw + now.export_limit_kw)
        if ac_kw := site.inverter.ac_limit_kw:
            power_kw = clamp(power_kw, -ac_kw - pv_kw, ac_kw - pv_kw)
        power_kw = clamp(power_kw, *self._range_kw(now, (battery.soc_min, battery.soc_max)))

        end = self._step(now, power_kw, conditioning_kw)
        within = clamp(end.soc, min(battery.soc_min, soc), max(battery.soc_max, soc))
        share = 1.0 if within == end.soc else (within - soc) / (end.soc - soc)
        share = min(share, self._share_within_cell_limits(now, end))
        if share < 1:
            power_kw *= share
            end = self._step(now, power_kw, conditioning_kw)
            end = end._replace(soc=clamp(end.soc, min(within, soc), max(within, soc)))
        return power_kw, end

    def _range_kw(self, now: _Moment, band: tuple[float, float]) -> tuple[float, float]:
        return power_range_kw(self._site.battery, self._soc, now.hours, band)

    def _step(self, now: _Moment, power_kw: float, conditioning_kw: float) -> Step:
        powers_kw = max(power_kw, 0.0), max(-power_kw, 0.0), conditioning_kw, 0.0
        start = self._soc, self._temperature_c
        return self._stepper(*start, *powers_kw, now.ambient_c, now.hours * HOUR)

    def _share_within_cell_limits(self, now: _Moment, end: Step) -> float:
        """The share of a step's power at which its current or voltage would reach a limit."""
        if not end.current_a:
            return 1.0
        model = self._pack.model
        share: float = model.max_current_a / abs(end.current_a)
        allowed_v = clamp(end.voltage_v, model.min_v, model.max_v)
        if allowed_v != end.voltage_v:
            rest_v = self._step(now, 0.0, 0.0).voltage_v
            share = min(share, max((allowed_v - rest_v) / (end.voltage_v - rest_v), 0.0))
        return share

    def _thermostat_kw(self, now: _Moment, end: Step) -> float:
        """The conditioning asked for, corrected if it would let the temperature out of its band."""
        thermal, most_kw = self._pack.model.thermal, self._pack.conditioner_kw
        if thermal is None:
            return 0.0
        short_k = clamp(end.temperature_c, thermal.min_c, thermal.max_c) - end.temperature_c
        more_kw = short_k * thermal.capacity_kwh_per_k / thermal.conditioner_cop / now.hours
        return float(clamp(now.conditioning_kw + more_kw, -most_kw, most_kw))

    def _pv_kw(self, now: _Moment, target_kw: float, unmet_kw: float, battery_kw: float) -> float:
        """What is left of the PV once the inverter has clipped and the fast loop curtailed it."""
        site = self._site
        most_kw = (site.inverter.ac_limit_kw or np.inf) - battery_kw
        if site.pv.curtailable:
            most_kw = min(most_kw, unmet_kw + now.export_limit_kw)
            if now.sell_per_kwh < (site.dso.imbalance_per_kwh if site.dso else 0.0):
                most_kw = min(most_kw, unmet_kw - target_kw)
        return min(now.pv_kw - now.curtailed_kw, max(most_kw, 0.0))
