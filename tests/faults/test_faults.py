"""Short runs of what `python -m benchmarks.faults` does at length."""

import pytest

from tests.faults import running, storage
from tests.faults.trial import QUICK, trial_in


@pytest.fixture
def trial(tmp_path):
    with trial_in(tmp_path, *QUICK) as trial:
        yield trial
        trial.verdict()


def test_postgres_down_while_running_and_at_a_start(trial, postgres):
    storage.postgres_down(trial, postgres, 0)


def test_a_full_disk_and_a_backup_afterwards(trial, postgres):
    storage.file_size_limit(trial, 0)
    storage.backup_and_restore(trial, postgres)


def test_a_failing_planner_a_second_instance_and_garbage(trial):
    running.planner_fails(trial, deadline_s=4)
    running.second_instance(trial)
    running.garbage(trial, 1)


def test_kill_9_loses_nothing_acknowledged(trial):
    running.killed(trial, 3, flush_s=0.5)


def test_the_clock_steps_and_boots_in_the_wrong_year(trial):
    running.clock_steps(trial, 0)
