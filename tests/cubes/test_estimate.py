import random

import pytest

from portfolio.cubes.estimate import NO_SAMPLES, Samples, Throughput


def test_the_interval_holds_the_sum_of_very_uneven_cubes():
    rng, held = random.Random(0), 0
    costs = [rng.lognormvariate(0, 1.5) for _ in range(4096)]
    for _ in range(200):
        drawn = (Samples.of_one(rng.choice(costs) * len(costs), 1 / len(costs)) for _ in range(30))
        estimate = sum(drawn, NO_SAMPLES).estimate()
        held += estimate.low <= sum(costs) <= estimate.high
        assert estimate.high < 200 * estimate.low
    assert held >= 190


def test_unfinished_samples_give_only_a_lower_bound():
    assert Samples(unfinished=5000.0, ticks=100).estimate() == (5000, 5000, None)


def test_a_steady_pace_tells_what_is_left_and_a_stall_tells_only_a_bound():
    pace = Throughput(0.2)
    for step in range(1, 401):
        pace.note(1000, 0.2 + step / 1000)
    assert pace.estimate().ticks == pytest.approx(400_000, rel=0.01)
    pace.note(10**7, 0.6)
    pace.note(10**8, 0.6)
    assert pace.estimate().high is None
