"""What the battery is doing and why, in an owner's words."""

EMPTY = "The battery is empty, so the grid covers the load."
FULL = "The battery is full."
AT_EDGE_SOC = 2e-3

_IDLE_KW = 0.005
_BALANCED_KW = 0.05


def explain(
    battery_kw: float, grid_kw: float, target_kw: float, soc: float, band: tuple[float, float]
) -> str:
    """The reason for a battery power that leaves `grid_kw` at the meter."""
    if target_kw:
        return f"Aiming to {trade(target_kw)}."
    buying, selling = grid_kw > _BALANCED_KW, grid_kw < -_BALANCED_KW
    if battery_kw > _IDLE_KW:
        if selling:
            return "Selling from the battery while the price is high."
        return "Covering the load from the battery."
    if battery_kw < -_IDLE_KW:
        if buying:
            return "Charging from the grid, to have the energy when it is worth more."
        return "Storing surplus solar power."
    if grid_kw > 0 and soc <= band[0] + AT_EDGE_SOC:
        return EMPTY
    if soc >= band[1] - AT_EDGE_SOC and not buying:
        return FULL
    if buying:
        return "Buying from the grid and keeping the battery for later."
    if selling:
        return "Selling surplus solar power, which is worth more now than stored."
    return "Resting, as supply and demand are level."


def trade(grid_kw: float) -> str:
    """Such as "sell a steady 2.0 kW"."""
    if abs(grid_kw) < _BALANCED_KW:
        return "neither buy nor sell"
    return f"{'buy' if grid_kw > 0 else 'sell'} a steady {abs(grid_kw):.1f} kW"
