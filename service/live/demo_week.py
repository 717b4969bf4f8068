"""Gives the demo a simulated week to look back on."""

from dataclasses import replace

from controllers.cycle import Decision
from controllers.past import KEPT_S
from controllers.state import ControlState
from drivers.simulated.recording import load_recording
from plant.readings import Reading
from plant.site import Site
from plant.times import DAY, HOUR, MINUTE, WEEK, floor_to
from service.backtest.period import lay_out
from service.backtest.run import Options, run
from service.live.learning import Learned
from service.live.sampling import Sampler
from service.store import Recorder, Store

_STEP_S = 15 * MINUTE


def fill_last_week(site: Site, store: Store, now: float) -> None:
    """Backtests up to `now`, from a week ago or from where the demo last ran, into the store."""
    learned, end = Learned(site, store), floor_to(now, _STEP_S)
    start = max(end - WEEK, floor_to(learned.get("time", 0.0), _STEP_S) + _STEP_S)
    if end <= start:
        return
    replayed = load_recording(site).replayed_from(now)
    series = {
        name: replayed.between(name, start - KEPT_S, end + 2 * DAY) for name in replayed.series
    }
    soc = learned.get("plant_soc", site.simulation.initial_soc)
    # Planned seldom and by the plain controller, so that the demo starts at once.
    quick = {"replan_s": 3 * HOUR, "controller": "rubpc"}
    site = site.model_copy(
        update={
            "control": site.control.model_copy(update=quick),
            "simulation": site.simulation.model_copy(
                update={"step_s": _STEP_S, "initial_soc": soc}
            ),
            "dso": None,
        }
    )
    recorder, sampler = Recorder(store, site.history), Sampler(site, learned.get("baselines", {}))

    def keep(state: ControlState, metered: Reading, decision: Decision) -> None:
        recorder.add_sample(sampler.sample(state, metered, _STEP_S, decision))

    week = replace(replayed, series=series, start=start, end=end, period_s=None)
    result = run(site, lay_out(site, week), Options(watcher=keep))
    ended = {"plant_soc": result.columns["soc"][-1], "baselines": sampler.baselines.state()}
    learned.keep(recorder, start, {})
    learned.keep(recorder, end, {**ended, "time": end})
    recorder.flush()
