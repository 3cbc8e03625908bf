"""Batches under seeded schedules, with the real manager, nodes and jobs."""

from tests.simulation.batches import measure, run_schedule


def test_each_formula_gets_one_right_answer_through_signals_pauses_and_growth():
    assert set().union(*map(run_schedule, range(45))) == {"grown", "resumed", "shipped", "cut short"}


def test_the_ranks_stay_busy_and_a_freed_worker_is_soon_at_work():
    busy, waits = measure(ranks=12, rounds=300)
    assert busy > 0.95
    assert 0 < waits[-1] <= 10
