import random

import pytest

from sharing.cubes.estimate import NO_SAMPLES, Sampler, Samples, Throughput


def test_the_interval_holds_the_sum_of_very_uneven_cubes():
    rng, held = random.Random(0), 0
    costs = [rng.lognormvariate(0, 1.5) for _ in range(4096)]
    for _ in range(200):
        drawn = (Samples.of_one(rng.choice(costs) * len(costs), 1 / len(costs)) for _ in range(30))
        estimate = sum(drawn, NO_SAMPLES).estimate()
        held += estimate.low <= sum(costs) <= estimate.high
        assert estimate.high < 200 * estimate.low
    assert held >= 190


def test_the_interval_narrows_with_more_samples_and_says_when_they_are_too_few():
    rng = random.Random(0)
    few, many = (
        sum((Samples.of_one(rng.lognormvariate(0, 2), 1) for _ in range(count)), NO_SAMPLES).estimate()
        for count in (12, 3000)
    )
    assert (few.is_rough, few.is_within(100), many.is_within(2), few.high / few.low > 20) == (True, False, True, True)


def test_paths_learn_to_distrust_lopsided_shares_and_stay_unbiased():
    """The tree is even, and has 2 ** 12 leaves of one tick each. Its shares say otherwise."""
    sampler, costs = Sampler(0), []
    for _ in range(20):
        sampler.start()
        for _ in range(12):
            sampler.takes_heavier(0, 0.8)
        costs.append(sampler.end(1, 1.0).total)
    assert (len(set(costs[:6])) > 2, costs[6:]) == (True, pytest.approx([2**12] * 14))


def test_unfinished_samples_give_only_a_lower_bound():
    assert Samples(unfinished=5000.0, ticks=100).estimate() == (5000, 5000, None, True)


def test_a_steady_pace_tells_what_is_left_and_a_stall_tells_only_a_bound():
    pace = Throughput(0.2)
    for step in range(1, 401):
        pace.note(1000, 0.2 + step / 1000)
    assert pace.estimate().ticks == pytest.approx(400_000, rel=0.01)
    pace.note(10**7, 0.6)
    pace.note(10**8, 0.6)
    assert pace.estimate().high is None
