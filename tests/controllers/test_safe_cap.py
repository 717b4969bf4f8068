import pytest

from controllers.cycle import Cycle
from controllers.state import ControlState
from plant.orders import Limit, Orders
from plant.readings import Reading
from tests.outlooks import START
from tests.sites import make_site


@pytest.mark.parametrize("grid_kw", [1.0, None], ids=["metered", "meter lost"])
@pytest.mark.parametrize(
    ("curtailable", "limit", "cap_kw"),
    [
        ("true", Limit("tighter", START, START + 60, export_limit_kw=1), 1),
        ("true", Limit("looser", START, START + 60, export_limit_kw=5), 3),
        ("true", Limit("over", START - 60, START, export_limit_kw=1), 3),
        ("false", Limit("tighter", START, START + 60, export_limit_kw=1), None),
    ],
)
def test_a_setpoint_names_the_tightest_safe_pv_cap(grid_kw, curtailable, limit, cap_kw):
    site = make_site("grid.export_limit_kw=3", f"pv.curtailable={curtailable}")
    state = ControlState(site, {}, settled=True)
    state.orders = Orders((limit,))
    reading = Reading(START, grid_kw=grid_kw, pv_kw=0.0, battery_kw=0.0, soc=0.5)
    assert Cycle(state, 60).decide(state.observe(reading)).setpoint.safe_pv_limit_kw == cap_kw
