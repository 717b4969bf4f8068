"""A lithium cobalt oxide cell: electrochemical, thermal, and aged by a side reaction.

Equation numbers and constants are from Li et al., "Ensemble Nonlinear Model Predictive Control
for Residential Solar Battery Energy Management". The electrode and electrolyte fits are from
Torchio et al., LIONSIMBA, J. Electrochem. Soc. 163 (2016).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from plant.cells.cell import GAS_J_PER_MOL_K, ROOM_K, SEI, Cell, Circuit, Stress
from plant.cells.maths import Value, at_least, clamp, exp, sqrt
from plant.times import HOUR

_FARADAY_C_PER_MOL = 96487.0
_AREA_M2 = 0.0598
_PARTICLE_RADIUS_M = 2e-6
_SEPARATOR_M = 25e-6
_SALT_MOL_PER_M3 = 1000.0
_ACTIVATION_J_PER_MOL = 5000.0
_SIDE_REACTION_V = 0.21
_NEW_FILM_OHM_M2 = 0.01
_FILM_KG_PER_MOL = 0.162
_FILM_KG_PER_M3 = 1690.0
_FILM_S_PER_M = 5e-6

_Sloped = tuple[Value, Value]
"""A function's value and its derivative."""


def _polynomial(coefficients: Sequence[float], x: Value) -> _Sloped:
    value, slope = coefficients[-1], 0.0
    for coefficient in coefficients[-2::-1]:
        slope = slope * x + value
        value = value * x + coefficient
    return value, slope


def _ratio(above: Sequence[float], below: Sequence[float], x: Value) -> _Sloped:
    top, top_slope = _polynomial(above, x)
    bottom, bottom_slope = _polynomial(below, x)
    value = top / bottom
    return value, (top_slope - value * bottom_slope) / bottom


def _cathode_v(filling: Value) -> _Sloped:
    value, slope = _ratio(
        (-4.656, 88.669, -401.119, 342.909, -462.471, 433.434),
        (-1.0, 18.933, -79.532, 37.311, -73.083, 95.96),
        filling * filling,
    )
    return value, 2 * filling * slope


def _anode_v(filling: Value) -> _Sloped:
    root = sqrt(filling)
    half, inverse, steep = 0.029 * root, -0.0172 / filling, 0.0019 / (filling * root)
    falling = 0.2808 * exp(0.9 - 15 * filling)
    rising = -0.7984 * exp(0.4465 * filling - 0.4108)
    value = 0.7222 + 0.1387 * filling + half + inverse + steep + falling + rising
    slope = 0.1387 + (0.5 * half - inverse - 1.5 * steep) / filling - 15 * falling + 0.4465 * rising
    return value, slope


def _cathode_mv_per_k(filling: Value) -> _Sloped:
    return _ratio(
        (-0.199521039, 0.928373822, -1.364550689, 0.611544894),
        (1.0, -5.661479887, 11.47636191, -9.824312136, 3.048755063),
        filling,
    )


def _anode_mv_per_k(filling: Value) -> _Sloped:
    return _ratio(
        (0.005269056, 3.299265709, -91.79325798, 1004.911008, -5812.278127,
         19329.7549, -37147.8947, 38379.18127, -16515.05308),
        (1.0, -48.09287227, 1017.234804, -10481.80419, 59431.3,
         -195881.6488, 374577.3152, -385821.1607, 165705.8597),
        filling,
    )  # fmt: skip


def _arrhenius(temperature_k: Value) -> Value:
    return exp(-_ACTIVATION_J_PER_MOL / GAS_J_PER_MOL_K * (1 / temperature_k - 1 / ROOM_K))


def _thermal_v(temperature_k: Value) -> Value:
    return GAS_J_PER_MOL_K / _FARADAY_C_PER_MOL * temperature_k


@dataclass
class _Electrode:
    """`filling` is the stoichiometry, theta: the share of its sites that hold lithium."""

    thickness_m: float
    solid_share: float
    porosity: float
    sites_mol_per_m3: float
    diffusion_m2_per_s: float
    reaction_rate: float
    fullest: float
    reference_v: Callable[[Value], _Sloped]
    entropic_mv_per_k: Callable[[Value], _Sloped]

    def __post_init__(self) -> None:
        solid_m3 = _AREA_M2 * self.thickness_m * self.solid_share
        self.surface_m2 = 3 * solid_m3 / _PARTICLE_RADIUS_M
        self.sites_coulomb = solid_m3 * self.sites_mol_per_m3 * _FARADAY_C_PER_MOL

    def filling(self, drawn_ah: Value) -> Value:
        """(26), (27)."""
        return self.fullest - HOUR / self.sites_coulomb * drawn_ah

    def exchange_a(self, filling: Value, temperature_k: Value) -> Value:
        """(29), over the whole surface."""
        scale = self.surface_m2 * _FARADAY_C_PER_MOL * self.reaction_rate * self.sites_mol_per_m3
        return scale * _arrhenius(temperature_k) * sqrt(_SALT_MOL_PER_M3 * filling * (1 - filling))

    def potential_v(self, filling: Value, temperature_k: Value) -> tuple[Value, Value, Value]:
        """(25), and its derivatives by filling and by temperature."""
        volts, slope = self.reference_v(filling)
        entropic, entropic_slope = self.entropic_mv_per_k(filling)
        warmer = (temperature_k - ROOM_K) / 1000
        return volts + entropic * warmer, slope + entropic_slope * warmer, entropic / 1000

    def circuit(self, filling: Value, temperature_k: Value) -> Circuit:
        """The potential behind the resistances of charge transfer and diffusion: (28)."""
        volts, slope, entropic = self.potential_v(filling, temperature_k)
        transfer_ohm = _thermal_v(temperature_k) / self.exchange_a(filling, temperature_k)
        lag_s = _PARTICLE_RADIUS_M**2 / (15 * self.diffusion_m2_per_s) / _arrhenius(temperature_k)
        return Circuit(volts, transfer_ohm - slope * lag_s / self.sites_coulomb, entropic)


_CATHODE = _Electrode(
    thickness_m=80e-6,
    solid_share=0.59,
    porosity=0.385,
    sites_mol_per_m3=51554.0,
    diffusion_m2_per_s=1e-14,
    reaction_rate=2.33e-11,
    fullest=0.9337,
    reference_v=_cathode_v,
    entropic_mv_per_k=_cathode_mv_per_k,
)
_ANODE = _Electrode(
    thickness_m=88e-6,
    solid_share=0.4824,
    porosity=0.485,
    sites_mol_per_m3=30555.0,
    diffusion_m2_per_s=3.9e-14,
    reaction_rate=5.03e-11,
    fullest=0.8608,
    reference_v=_anode_v,
    entropic_mv_per_k=_anode_mv_per_k,
)
_ELECTROLYTE_PATH_M = (
    _CATHODE.thickness_m / _CATHODE.porosity**4
    + 2 * _SEPARATOR_M / 0.724**4
    + _ANODE.thickness_m / _ANODE.porosity**4
)
_FILM_OHM_PER_AH = (
    HOUR
    * _FILM_KG_PER_MOL
    / (_FILM_KG_PER_M3 * _FILM_S_PER_M * _FARADAY_C_PER_MOL * _ANODE.surface_m2**2)
)
"""(38), which as printed is per coulomb."""


def _electrolyte_ohm(temperature_k: Value) -> Value:
    """(30), with each layer's path lengthened by its porosity."""
    salt = _SALT_MOL_PER_M3
    root = (
        (-10.5 + 0.668e-3 * salt + 0.494e-6 * salt**2)
        + (0.074 - 1.78e-5 * salt - 8.86e-10 * salt**2) * temperature_k
        + (-6.96e-5 + 2.8e-8 * salt) * temperature_k**2
    )
    return _ELECTROLYTE_PATH_M / (2 * _AREA_M2 * 1e-4 * salt * root**2)


def _side_reaction_a(filling: Value, temperature_k: Value, current_a: Value) -> Value:
    """The rate at which the anode's film binds lithium: (31) to (34), times the anode's volume."""
    # The fitted line turns negative in frost, so it stops at the coldest measured value.
    density_a_per_m2 = at_least(1.182e-8 * temperature_k - 3.225133e-6, 0.39e-7)
    anode_v = _ANODE.potential_v(filling, temperature_k)[0]
    drive = exp((_SIDE_REACTION_V - anode_v) / (2 * _thermal_v(temperature_k)))
    resting_a = density_a_per_m2 * _ANODE.surface_m2 * drive
    exchange_a = _ANODE.exchange_a(filling, temperature_k)
    charging = -current_a / (2 * exchange_a)
    share = 1 + resting_a / exchange_a
    return resting_a * (charging + sqrt(charging**2 + share)) / share


class LcoCell(Cell):
    """`Condition.resistance_ohm` is that of the anode's film."""

    rated_ah = 1.747
    min_v = 3.2
    max_v = 4.2
    max_current_a = 0.873
    mechanisms = (SEI,)

    def circuit(
        self, soc: Value, temperature_k: Value, capacity_ah: Value, resistance_ohm: Value
    ) -> Circuit:
        """(2d), with each electrode's charge from (7)."""
        stored_ah = clamp(soc, 0.0, 1.0) * capacity_ah
        lost_ah = self.rated_ah - capacity_ah
        plus = _CATHODE.circuit(_CATHODE.filling(stored_ah + lost_ah), temperature_k)
        minus = _ANODE.circuit(_ANODE.filling(self.rated_ah - stored_ah), temperature_k)
        electrodes_ohm = plus.resistance_ohm + minus.resistance_ohm
        return Circuit(
            plus.open_v - minus.open_v,
            electrodes_ohm + _electrolyte_ohm(temperature_k) + resistance_ohm,
            plus.entropic_v_per_k - minus.entropic_v_per_k,
        )

    def lost_ah(self, stress: Stress) -> dict[str, Value]:
        """(5)."""
        filling = _ANODE.filling(self.rated_ah - stress.soc * stress.capacity_ah)
        rate_a = _side_reaction_a(filling, stress.temperature_k, stress.current_a)
        return {SEI: rate_a * stress.seconds / HOUR}

    def resistance_ohm(self, health: float) -> float:
        """(8), (37)."""
        grown_ohm = self.resistance_rise_ohm(0.0, (1 - health) * self.rated_ah)
        return _NEW_FILM_OHM_M2 / _ANODE.surface_m2 + grown_ohm

    def resistance_rise_ohm(self, sei_ah: float, more_sei_ah: float) -> float:
        return _FILM_OHM_PER_AH * more_sei_ah
