"""The whole site file."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from plant.site.adaptive import Adaptive
from plant.site.ageing import Ageing
from plant.site.battery import Battery
from plant.site.connection import Grid, Identity, Inverter, Pv
from plant.site.control import Control, Reserve, Supervisor
from plant.site.devices import Devices
from plant.site.dso import Dso
from plant.site.ennmpc import Ennmpc
from plant.site.ev import Car
from plant.site.feeds import Feeds
from plant.site.fields import Section, one_or_many, written
from plant.site.grid_operator import GridOperator
from plant.site.heat import Heat
from plant.site.history import History
from plant.site.openadr import OpenAdr
from plant.site.simulation import Simulation
from plant.site.tariff import Tariff


class Site(Section):
    """Everything that Gridhelm is told about a site."""

    identity: Identity = Field(Identity(), alias="site")
    grid: Grid
    battery: Battery
    tariff: Tariff
    pv: Pv = Pv()
    inverter: Inverter = Inverter()
    cars: Annotated[tuple[Car, ...], BeforeValidator(one_or_many)] = Field((), alias="ev")
    heat: Heat | None = None
    control: Control = Control()
    supervisor: Supervisor = Supervisor()
    reserve: Reserve = Reserve()
    adaptive: Adaptive = Adaptive()
    ennmpc: Ennmpc = Ennmpc()
    ageing: Ageing = Ageing()
    dso: Dso | None = None
    grid_operator: GridOperator = GridOperator()
    openadr: OpenAdr | None = None
    devices: Devices = written([])
    feeds: Feeds = Feeds()
    history: History = History()
    simulation: Simulation = Simulation()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        low, high = self.soc_band
        if low >= high:
            raise ValueError("supervisor.soc_margin leaves nothing between soc_min and soc_max")
        if len({car.name for car in self.cars}) < len(self.cars):
            raise ValueError("give each [[ev]] a `name` of its own")
        if self.dso and self.dso.interval_s % self.control.step_s:
            raise ValueError("dso.interval must be a whole number of control.step")
        if self.simulation.battery_model == "cell" and self.battery.cell is None:
            raise ValueError('simulation.battery_model = "cell" needs battery.cell')
        if self.battery.phase and self.battery.phase > self.grid.phases:
            raise ValueError("battery.phase is beyond grid.phases")
        return self

    @property
    def soc_band(self) -> tuple[float, float]:
        """The white zone's lowest and highest SoC."""
        margin = self.supervisor.soc_margin
        return self.battery.soc_min + margin, self.battery.soc_max - margin

    @property
    def replan_s(self) -> float:
        return self.control.replan_s or (self.dso.resubmit_s if self.dso else self.control.step_s)

    @property
    def horizon_s(self) -> float:
        """How far plans look: far enough for the DSO's schedule and for the next plan too."""
        schedule_s = self.dso.delay_s + self.dso.horizon_s if self.dso else 0.0
        return max(self.control.horizon_s, schedule_s, self.replan_s)

    @property
    def safe_pv_limit_kw(self) -> float | None:
        """The cap that keeps the export limit with no meter to go by."""
        if not self.pv.curtailable:
            return None
        limit_kw = self.pv.safe_limit_kw
        return self.grid.limits_kw[1] if limit_kw is None else limit_kw
