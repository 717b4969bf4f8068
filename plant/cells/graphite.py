"""Physics ageing of a graphite anode: film growth (SEI) and loss of active material.

After Jin et al. (2017), as Slaifstein et al., "Ageing-aware Energy Management for Residential
Multi-Carrier Energy Systems", give it. Equation numbers and constants are from the latter.
"""

from dataclasses import dataclass

from plant.cells.cell import GAS_J_PER_MOL_K, Stress
from plant.cells.maths import Value, asinh, exp, tanh
from plant.times import HOUR

_FARADAY_C_PER_MOL = 96485.0
_SEI_PER_ROOT_S = 66.85
_SEI_J_PER_MOL = 39146.0
_SEI_LAMBDA = 5.51e-5
_MATERIAL_RATE = 0.0137
_MATERIAL_J_PER_MOL = 39500.0
_EXCHANGE_A_PER_M2 = 1.5
_ACTIVE_SHARE = 0.552
_FILM_KG_PER_MOL = 0.162
_FILM_KG_PER_M3 = 1690.0
_ELECTROLYTE_S_PER_M = 0.174
_NEW_POROSITY = 0.34
_LEAST_POROSITY = 0.05


@dataclass(frozen=True)
class Rates:
    """A reading of the paper's rate constants, whose units it leaves open."""

    sei_factor: float
    material_factor: float
    side_reaction_v: float


def preset_rates(preset: str, rated_ah: float) -> Rates:
    return {
        "physical": Rates(HOUR * rated_ah, HOUR, 0.0),
        "published": Rates(rated_ah, 100.0, 0.0),
        "printed": Rates(1.0, 1.0, 0.4),
    }[preset]


def potential_v(filling: Value) -> Value:
    """(A.1): graphite's open-circuit potential at a stoichiometry."""
    return (
        0.6379
        + 0.5416 * exp(-305.5309 * filling)
        - 0.044 * tanh((filling - 0.1958) / 0.1088)
        - 0.1978 * tanh((filling - 1.0571) / 0.0854)
        - 0.6875 * tanh((filling + 0.0117) / 0.0529)
        - 0.0175 * tanh((filling - 0.5692) / 0.0875)
    )


@dataclass
class Anode:
    particle_radius_m: float
    thickness_m: float
    area_m2: float
    solid_share: float
    empty: float
    """The stoichiometry at SoC 0."""
    full: float
    """The stoichiometry at SoC 1, when new."""

    def __post_init__(self) -> None:
        self._surface_per_m = 3 * _ACTIVE_SHARE / self.particle_radius_m
        self._surface_m2 = self._surface_per_m * self.area_m2 * self.thickness_m

    def filling(self, soc: Value, health: Value) -> Value:
        return self.empty + soc * (self.full * health - self.empty)

    def overpotential_v(self, current_a: Value, temperature_k: Value) -> Value:
        """(27a): Butler-Volmer."""
        drive = asinh(current_a / (2 * self._surface_m2 * _EXCHANGE_A_PER_M2))
        return 2 * GAS_J_PER_MOL_K / _FARADAY_C_PER_MOL * temperature_k * drive

    def film_m(self, sei_ah: float) -> float:
        """(30): the thickness of a film that has bound so much lithium."""
        moles = HOUR * sei_ah / (2 * _FARADAY_C_PER_MOL)
        return moles * _FILM_KG_PER_MOL / (_FILM_KG_PER_M3 * self._surface_m2)

    def porosity(self, sei_ah: float) -> float:
        """The electrolyte's share of the anode, which the film takes up."""
        return max(_LEAST_POROSITY, _NEW_POROSITY - self._surface_per_m * self.film_m(sei_ah))

    def resistance_rise_ohm(self, sei_ah: float, more_sei_ah: float) -> float:
        """(31), divided by the surface to give ohms."""
        conductivity: float = _ELECTROLYTE_S_PER_M * self.porosity(sei_ah) ** 1.5
        return self.solid_share * self.film_m(more_sei_ah) / (conductivity * self._surface_m2)


def sei_share(anode_v: Value, temperature_k: Value, rates: Rates) -> Value:
    """(27c): the share of its greatest rate at which the film grows, at this anode potential."""
    per_volt = 2 * _FARADAY_C_PER_MOL / (GAS_J_PER_MOL_K * temperature_k)
    return 1 / (1 + _SEI_LAMBDA * exp(per_volt * (anode_v - rates.side_reaction_v)))


def sei_lost_ah(stress: Stress, anode_v: Value, rates: Rates) -> Value:
    """(26), integrated over the step."""
    rate = _SEI_PER_ROOT_S * exp(-_SEI_J_PER_MOL / (GAS_J_PER_MOL_K * stress.temperature_k))
    share = sei_share(anode_v, stress.temperature_k, rates)
    return rates.sei_factor / HOUR * rate * share * stress.age_weight


def material_lost_ah(stress: Stress, rated_ah: float, rates: Rates) -> Value:
    """(28)."""
    rate = _MATERIAL_RATE * exp(-_MATERIAL_J_PER_MOL / (GAS_J_PER_MOL_K * stress.temperature_k))
    moved_ah = stress.throughput_a * stress.seconds / HOUR
    return rates.material_factor * rated_ah * rate * stress.soc * moved_ah
