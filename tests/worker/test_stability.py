import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formulas import pigeonhole, random_ksat
from tests.worker.helpers import internal, loaded, trail
from worker.config.options import LAZY, NAIVE, OFF
from worker.config.presets import PRESETS
from worker.core.stability import sample_trail
from worker.core.trail import assign
from worker.data.problem import UNKNOWN
from worker.search.setup import read_stability

BUSY = {"mode_interval": 50, "reluctant_interval": 10, "probe_interval": 40, "rephase_interval": 60, "chrono": 1}


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from([2, 3.5, 30, 1e4, 1e6, 1e10]), st.sampled_from(["default", "po", "mdm"]))
def test_lazy_and_naive_sampling_agree_on_real_searches(seed, epsilon, preset):
    rng = random.Random(seed)
    clauses = random_ksat(rng, 200, ratio=4.5)
    workers = [
        loaded(clauses, seed=seed, sampling=kind, epsilon=epsilon, **BUSY | PRESETS[preset]) for kind in (LAZY, NAIVE)
    ]
    for limit in range(150, 901, 150):
        imports = internal(random_ksat(rng, 200, rng.choice((2, 3, 4)), 0.02))
        for worker in workers:
            worker.offer(imports, 0)
            while worker.counters.conflicts < limit and worker.run(10**9, limit) == UNKNOWN:
                pass
        lazy, naive = workers
        assert lazy.solver.stability.samples == naive.solver.stability.samples == lazy.counters.conflicts > 0
        if limit % 450 == 0:  # reading settles the trail, so most of the time it is left alone
            np.testing.assert_allclose(read_stability(lazy.solver), read_stability(naive.solver), atol=1e-9)


@pytest.mark.parametrize("sampling", [LAZY, NAIVE])
def test_the_average_is_equation_4_2_16(sampling):
    solver = loaded([], variables=1, sampling=sampling, epsilon=3).solver  # α = 1/2
    sample_trail(solver)
    assign(solver, 0, 0, -1)
    sample_trail(solver)
    sample_trail(solver)
    assert read_stability(solver).tolist() == pytest.approx([1 / 4 + 1 / 2 + (1 / 8) * 2 / 3, 0])


def test_sampling_does_not_change_the_search():
    searches = []
    for sampling in OFF, LAZY, NAIVE:
        worker = loaded(pigeonhole(9), sampling=sampling, snapshots=sampling == LAZY, **BUSY)
        while worker.counters.conflicts < 2000:
            worker.run(10**9, 2000)
        searches.append((worker.counters.numbers(), trail(worker)))
    assert searches[0] == searches[1] == searches[2]
