"""NMC and LFP cells as equivalent circuits, with the constants of Slaifstein et al.

Their RC pair settles in about two seconds, so it counts as a second resistor.
"""

from bisect import bisect_right

from plant.cells import graphite
from plant.cells.cell import ACTIVE_MATERIAL, SEI, Cell, Circuit, Condition, Stress
from plant.cells.maths import Value, clamp

_TABLE_SOC = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_RESISTANCE_RISE_PER_FADE = 0.5
"""The paper's aged cell has 10 % less capacity and 5 % more series resistance."""


class CircuitCell(Cell):
    """Planners see a straight line for the open-circuit voltage; the plant follows a table."""

    mechanisms = (SEI, ACTIVE_MATERIAL)
    series_ohm: float
    polarisation_ohm: float
    empty_v: float
    span_v: float
    table_v: tuple[float, ...]
    anode: graphite.Anode

    def __init__(self, preset: str) -> None:
        self._rates = graphite.preset_rates(preset, self.rated_ah)

    def circuit(
        self, soc: Value, temperature_k: Value, capacity_ah: Value, resistance_ohm: Value
    ) -> Circuit:
        # A line is harmless well past the ends, where a corner would trouble the solvers.
        return Circuit(self.empty_v + self.span_v * clamp(soc, -1.0, 2.0), resistance_ohm)

    def plant_circuit(self, soc: float, temperature_k: float, condition: Condition) -> Circuit:
        above = bisect_right(_TABLE_SOC, soc, 1, len(_TABLE_SOC) - 1)
        share = (soc - _TABLE_SOC[above - 1]) / (_TABLE_SOC[above] - _TABLE_SOC[above - 1])
        low_v, high_v = self.table_v[above - 1], self.table_v[above]
        return Circuit(low_v + clamp(share, 0.0, 1.0) * (high_v - low_v), condition.resistance_ohm)

    def lost_ah(self, stress: Stress) -> dict[str, Value]:
        filling = self.anode.filling(stress.soc, stress.capacity_ah / self.rated_ah)
        overpotential_v = self.anode.overpotential_v(stress.current_a, stress.temperature_k)
        anode_v = graphite.potential_v(filling) + overpotential_v
        return {
            SEI: graphite.sei_lost_ah(stress, anode_v, self._rates),
            ACTIVE_MATERIAL: graphite.material_lost_ah(stress, self.rated_ah, self._rates),
        }

    def resistance_ohm(self, health: float) -> float:
        rise = _RESISTANCE_RISE_PER_FADE * (1 - health)
        return self.series_ohm * (1 + rise) + self.polarisation_ohm

    def resistance_rise_ohm(self, sei_ah: float, more_sei_ah: float) -> float:
        return self.anode.resistance_rise_ohm(sei_ah, more_sei_ah)


class NmcCell(CircuitCell):
    rated_ah = 5.29
    coulombic_efficiency = 0.995
    min_v, max_v = 2.8, 4.2
    series_ohm, polarisation_ohm = 0.02811, 0.03357
    empty_v, span_v = 3.52, 0.62
    table_v = (2.970, 3.554, 3.578, 3.620, 3.666, 3.712, 3.754,
               3.812, 3.888, 3.950, 4.019, 4.094, 4.135, 4.187)  # fmt: skip
    anode = graphite.Anode(
        particle_radius_m=7.5e-6,
        thickness_m=50e-6,
        area_m2=0.105,
        solid_share=0.59,
        empty=0.0,
        full=0.9,
    )


class LfpCell(CircuitCell):
    rated_ah = 2.29
    coulombic_efficiency = 0.999
    series = 110
    min_v, max_v = 2.0, 3.6
    series_ohm, polarisation_ohm = 0.02701, 0.02698
    empty_v, span_v = 3.15, 0.20
    table_v = (2.106, 2.833, 2.997, 3.121, 3.169, 3.208, 3.253,
               3.266, 3.269, 3.275, 3.310, 3.315, 3.318, 3.600)  # fmt: skip
    anode = graphite.Anode(
        particle_radius_m=5e-6,
        thickness_m=34e-6,
        area_m2=0.18,
        solid_share=0.58,
        empty=0.0176,
        full=0.81,
    )
