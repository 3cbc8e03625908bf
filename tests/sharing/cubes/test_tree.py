import pytest

from tests.sharing.cubes.ranks import refute


def test_1024_ranks_are_soon_busy_and_few_cubes_reach_the_root():
    run = refute(1024, 16)
    assert (max(run.busy[:8]) > 0.85, run.rounds < 45) == (True, True)
    assert run.most_spare_at_root <= 32
    assert run.moved[1] < run.moved.total() / 20


@pytest.mark.parametrize("seed", range(20))
def test_cubes_of_retired_workers_and_lost_cubes_are_refuted_by_others(seed):
    assert refute(2 + seed, 10, seed=seed, retiring=1 + seed // 2).rounds > 1
