"""Controllers side by side with both baselines and the optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from plant.site import Site
from plant.site.control import ControllerName
from plant.times import DAY
from service.backtest.optimum import is_linear, optimal_run
from service.backtest.period import Period
from service.backtest.run import Options, Progress, Run, run
from service.backtest.score import score


@dataclass(frozen=True)
class Entry:
    name: str
    run: Run
    figures: dict[str, float]

    @property
    def cost(self) -> float:
        return self.figures["cost"]


@dataclass(frozen=True)
class Comparison:
    site: Site
    period: Period
    controllers: list[Entry]
    no_battery: Entry
    self_consumption: Entry
    optimum: Entry | None

    @property
    def days(self) -> float:
        return float(self.period.edges[-1] - self.period.edges[0]) / DAY

    def captured(self, entry: Entry) -> float | None:
        """The share of the perfect-foresight saving, if there is any."""
        possible = self.no_battery.cost - self.optimum.cost if self.optimum else 0.0
        return (self.no_battery.cost - entry.cost) / possible if possible > 1e-9 else None

    def summary(self, entry: Entry) -> dict[str, Any]:
        """The object that `backtest --json` prints."""
        plan_ms = entry.run.plan_ms
        return {
            "controller": entry.name,
            "days": self.days,
            "cost": entry.cost,
            "no_battery_cost": self.no_battery.cost,
            "self_consumption_cost": self.self_consumption.cost,
            "optimum_cost": self.optimum.cost if self.optimum else None,
            "captured": self.captured(entry),
            **entry.figures,
            "plans": len(plan_ms),
            "failed_plans": len(entry.run.failures),
            "plan_ms_median": median(plan_ms) if plan_ms else None,
        }


def with_controller(site: Site, controller: ControllerName) -> Site:
    control = site.control.model_copy(update={"controller": controller})
    return site.model_copy(update={"control": control})


def compare(
    site: Site,
    period: Period,
    controllers: Sequence[ControllerName],
    supervised: bool = True,
    foresight: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """With `foresight`, a site that is not linear gets its first controller's best as optimum."""

    def entry(name: str, variant: Site, options: Options) -> Entry:
        result = run(variant, period, options, progress)
        return Entry(name, result, score(variant, period, result))

    entries = [
        entry(name, with_controller(site, name), Options(supervised)) for name in controllers
    ]
    # A baseline promises no schedule, so it pays no imbalance.
    plain = with_controller(site, "self-consumption").model_copy(update={"dso": None})
    self_consumption = entry("self-consumption", plain, Options(planned=False))
    no_battery = entry("no battery", _without_battery(plain), Options(planned=False))
    optimum = None
    if is_linear(site):
        best = optimal_run(site, period)
        optimum = Entry("optimum", best, score(site, period, best))
    elif foresight:
        optimum = entry("optimum", with_controller(site, controllers[0]), Options(foresight=True))
    return Comparison(site, period, entries, no_battery, self_consumption, optimum)


def _without_battery(site: Site) -> Site:
    still = {"charge_kw": 0.0, "discharge_kw": 0.0, "cell": None, "thermal": None}
    simulation = site.simulation.model_copy(update={"battery_model": "linear"})
    battery = site.battery.model_copy(update=still)
    return site.model_copy(update={"battery": battery, "simulation": simulation})
