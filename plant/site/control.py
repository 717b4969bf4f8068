"""How the site is controlled and supervised."""

from typing import Literal, Self, get_args

from pydantic import model_validator

from plant.errors import InputError
from plant.site.fields import Duration, Fraction, NonNegative, Section, duration
from plant.times import DAY

ControllerName = Literal["self-consumption", "rubpc", "adaptive", "ennmpc", "ageing", "sdp"]
CONTROLLER_NAMES: tuple[ControllerName, ...] = get_args(ControllerName)

MOST_STEPS = 2880


def controller_named(name: str) -> ControllerName:
    for known in CONTROLLER_NAMES:
        if name == known:
            return known
    raise InputError(f"no controller is called {name!r}; there are {', '.join(CONTROLLER_NAMES)}")


class Control(Section):
    """The controller and its two loops."""

    controller: ControllerName = "rubpc"
    """The controller at first start. The API can switch it."""
    write: bool = False
    """Whether setpoints go to real devices. Until then the site only watches."""
    step_s: Duration = duration("step", "15min", "1min", "6h")
    """The length of a plan step. It must divide a day."""
    horizon_s: Duration = duration("horizon", "36h", "1min", "7d")
    """How far a plan looks ahead."""
    replan_s: Duration | None = duration("replan", None, "1s", "7d")
    """How often to plan. Default: `dso.resubmit`, else `step`."""
    deadline_s: Duration = duration("deadline", "60s", "100ms", "1h")
    """A plan that takes longer is given up, and its worker process replaced."""
    cycle_s: Duration = duration("cycle", "1s", "20ms", "10s")
    """How often the plant is read and written."""
    meter_delay_s: Duration = duration("meter_delay", "3s", "0s", "60s")
    """The most by which the grid meter's readings trail the battery's and PV's."""
    damping_s: Duration = duration("damping", "2s", "0s", "5min")
    """The time constant with which the battery follows the meter."""
    forecast_max_age_s: Duration = duration("forecast_max_age", "24h", "1min", "30d")
    """A supplied forecast older than this is reported and not used. Prices do not age."""

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if DAY % self.step_s:
            raise ValueError("step must divide a day evenly")
        if not 1 <= self.horizon_s / self.step_s <= MOST_STEPS:
            raise ValueError(f"horizon must be from 1 to {MOST_STEPS} steps long")
        return self


class Supervisor(Section):
    """The margins of the white zone, and how the supervisor returns to it."""

    rules: Literal["least", "published"] = "least"
    """"least" corrects as little as it can; "published" answers with all the power there is."""
    soc_margin: Fraction = 0.02
    """Plans stay this far inside `soc_min` and `soc_max`."""
    grid_margin_kw: NonNegative = 0.2
    """Plans stay this far inside the grid limits. A limit of zero takes no margin."""


class Reserve(Section):
    """The energy that plans leave for the supervisor to hold the import limit with."""

    learn: bool = True
    """Whether to learn it from the site's past peaks."""
    headroom: NonNegative = 0.15
    """Allow for peaks higher by this share than any seen."""
    minimum_kwh: NonNegative = 0.0
    """Keep at least this much at all times."""
