"""Workers with the counters and timers of a week, and with many imports behind them."""

import random

import numpy as np
import pytest

from tests.formulas import random_ksat
from tests.worker.helpers import admit_all, loaded
from worker.config.presets import PRESETS
from worker.core.budgets import longest_step
from worker.engine.schedule import SIMPLIFYING, Simplifying
from worker.inprocess.shed import shed

WEEK_TICKS, WEEK_CONFLICTS = 40 * 10**12, 6 * 10**9
CLAUSES = random_ksat(random.Random(0), 3000, ratio=4.6)
SLICE = 10**6


@pytest.mark.parametrize("preset", ["stable", "walk"])
def test_no_slice_grows_with_the_age_of_the_run(preset):
    worker = loaded(CLAUSES, **PRESETS[preset])
    worker.run(SLICE)
    worker.counters.update({"ticks": WEEK_TICKS, "conflicts": WEEK_CONFLICTS, "rephasings": 6001})
    worker.solver.schedule.update({"search_ticks": WEEK_TICKS, "reductions": 60_000})
    for inprocessor in worker._inprocessors:
        inprocessor.timer.count = 2000
    flips = []
    for _ in range(6):
        ticks = worker.counters.ticks
        worker.run(SLICE)
        worker.saved_state()
        assert worker.counters.ticks - ticks < (4 + len(SIMPLIFYING)) * longest_step(worker.solver)
        flips.append(worker.counters.flips)
    assert flips == sorted(set(flips)), "the walk did not go on in each slice"
    assert worker.counters.conflicts > WEEK_CONFLICTS, "the search did not go on beside it"


def binaries_in(worker):
    heads = worker.solver.watches.heads.span().reshape(-1, 4)
    return int((heads[:, 1] - heads[:, 0]).sum()) // 2


def test_unused_imported_binaries_stay_forgettable_through_simplifying_and_saving():
    worker = loaded(CLAUSES, eliminate=False, sweep=False, probe=False, vivify=False, inprocess_effort=100)
    admit_all(worker, [[first, first + 1] for first in range(1, 600, 2)])
    worker.run(SLICE, conflict_limit=1)
    unused = 300 - worker.solver.sharing.used_by_size[2]
    assert (worker.solver.sharing.imported_by_size[2], unused > 250) == (300, True)
    simplifying = Simplifying(worker.solver)
    worker.solver.schedule.search_ticks += 10**6
    simplifying.run(worker.solver)
    assert simplifying.timer.count == 1
    held, saved = binaries_in(worker), len(worker.saved_state().binaries)
    shed(worker.solver)
    assert unused >= held - binaries_in(worker) == held - saved > 250


def test_no_size_has_more_imports_used_than_imported():
    rng, worker = (
        random.Random(0),
        loaded(random_ksat(random.Random(1), 300, ratio=4.2), probe_interval=20, inprocess_interval=100),
    )
    for _ in range(30):
        admit_all(worker, random_ksat(rng, 300, rng.choice((3, 4)), 0.05))
        worker.run(SLICE // 10)
    sharing = worker.solver.sharing
    assert np.all(sharing.used_by_size.span() <= sharing.imported_by_size.span())
    assert 0 < worker.counters.imported_used <= worker.counters.imported == sharing.imported_by_size.span().sum()
