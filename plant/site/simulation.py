"""The simulated plant."""

from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BeforeValidator, Field, model_validator

from plant.site.fields import (
    Duration,
    Efficiency,
    Fraction,
    NonNegative,
    Positive,
    Section,
    SitePath,
    duration,
    one_or_many,
)


class Simulation(Section):
    """The plant for `backtest` and `plant`, and for `serve` on a site with no devices."""

    data: Annotated[tuple[SitePath, ...], BeforeValidator(one_or_many)] = ()
    """One data file or several, beside the site file. Without any, data is generated."""
    start: AwareDatetime | None = None
    """Where the backtest starts; earlier rows are history. Default: the data's start."""
    end: AwareDatetime | None = None
    """Where it ends. Default: the data's end."""
    step_s: Duration | None = duration("step", None, "1s", "6h")
    """The backtest's time step. Default: `control.step`."""
    initial_soc: Fraction = 0.5
    """The battery's true SoC at the start."""
    battery_model: Literal["linear", "tremblay", "cell"] = "linear"
    """How the simulated battery really behaves, whatever the controller believes."""
    capacity_kwh: Positive | None = None
    """Its true capacity. Default: the battery's."""
    charge_efficiency: Efficiency | None = None
    """The linear model's true efficiency. Default: the battery's."""
    discharge_efficiency: Efficiency | None = None
    """The linear model's true efficiency. Default: the battery's."""
    inverter_lag_s: Duration = duration("inverter_lag", "1s", "0s", "60s")
    """The time constant with which power follows a setpoint. Settled in a backtest."""
    soc_noise: Fraction = 0.0
    """The standard deviation of the SoC reading's error."""
    load_error: NonNegative = 1.0
    """For `backtest --runs`: the load forecast's mean relative error."""
    pv_error: NonNegative = 0.07
    """For `backtest --runs`: the PV forecast's mean relative error."""
    seed: int = Field(0, ge=0)
    """Seeds everything random."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("end must be after start")
        return self
