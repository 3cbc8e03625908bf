"""Batches on the simulated cluster. `python -m tests.simulation.batches RANKS SEED ROUNDS` says how busy it is.

The manager, the dealer, the ranks and every job are the real ones, and so are their checkpoints.
"""

import bisect
import random
import sys
import tempfile
from collections import Counter
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path
from unittest import mock

from portfolio.batch.manager import Entry, Manager
from portfolio.batch.rank import BatchRank
from portfolio.common.configuring import make_settings
from portfolio.common.errors import Restart
from portfolio.formula.objects import from_clauses
from portfolio.job.batch_messages import CutShort
from portfolio.job.loop import Loop
from portfolio.query.messages import ROOT
from tests.checks import fitting
from tests.formulas import pigeonhole
from tests.simulation.machine import MEGABYTE, Cluster, StandInWorker
from tests.simulation.schedules import SMALL_STEPS, check_answer, formula
from worker.data.problem import UNKNOWN, UNSAT

MOST_SECONDS = 10_000  # of virtual time, after which a batch counts as hung
ROUND_SECONDS = SMALL_STEPS["period"]
_FIRST_VARIABLES = 12  # of the first stand-in formula; each later one has one more


def run_batch(
    cluster, formulas, settings, folder, signal_at=None, shares_files=True, formula_limit=None, survivors=None
):
    """Returns each finished formula by its index."""
    ranks = [BatchRank(Loop(*pair)) for pair in zip(cluster.transports, cluster.runtimes, strict=True)]
    manager, finished, ended = Manager(ranks[0], settings, formula_limit, 0.0), {}, []

    def manage():
        entries = (Entry(index, own, Path(folder, str(index))) for index, own in formulas.items())
        for own in filter(None, manager.run(entries, Path(folder))):
            assert finished.setdefault(own.entry.index, own) is own, "a formula was answered twice"
        ended.append(manager.is_orderly)

    cluster.scheduler.start(0, manage)
    for rank, own in enumerate(ranks[1:], 1):
        cluster.scheduler.start(rank, lambda own=own: ended.append(own.serve()))
    if signal_at is not None:
        cluster.at(signal_at, lambda: cluster.scheduler.rng.choice(ranks).loop.post(ROOT, CutShort()))
    with nullcontext() if shares_files else mock.patch("portfolio.batch.rank.holds_token", lambda *_: False):
        has_ended = cluster.scheduler.run(lambda: len(ended) >= (survivors or cluster.size), MOST_SECONDS)
    cluster.scheduler.end_all()
    assert has_ended, "the batch hangs"
    return finished


def run_schedule(seed):
    """A batch that a signal cuts short is run again on other ranks. Returns the names of what happened."""
    rng, events = random.Random(seed), set()
    drawn = [formula(rng.randrange(20), rng.choice((30, 30, 60))) for _ in range(rng.randint(1, 6))]
    left = {index: read for index, (_, read, _) in enumerate(drawn)}
    settings = make_settings(fitting(SMALL_STEPS) | {"threads": rng.choice((1, 2)), "slice_ticks": 300, "probe": False})
    with tempfile.TemporaryDirectory() as folder, mock.patch("os.fsync", lambda _: None):
        for signal_at, may_pause in (rng.choice((None, 20 * rng.random())), True), (None, False):
            cluster, shares_files = Cluster(rng, rng.randint(1, 5)), rng.random() < 0.7
            cluster.memory = 4000 * MEGABYTE
            if is_paused := may_pause and rng.random() < 0.5:
                cluster.pause(rng.randrange(cluster.size), 10 * rng.random(), rng.choice((1, 5, 30)))
            try:
                answers = run_batch(cluster, left.copy(), settings, folder, signal_at, shares_files)
            except Restart as error:
                assert is_paused and "cannot start" in str(error)
                cluster.scheduler.end_all()
                continue
            for index, finished in answers.items():
                outcome, (clauses, _, is_sat) = finished.outcome, drawn[index]
                assert not outcome.error and outcome.status != "UNKNOWN", outcome.error
                check_answer(outcome, clauses, is_sat, settings)
                events |= {"resumed" if shares_files else "shipped"} if outcome.statistics["resumed"] else set()
                events |= {"grown"} if outcome.statistics["ranks"] > 1 else set()
                del left[index]
            events |= {"cut short"} if left else set()
    assert not left, "a formula has no answer"
    return events


class _Tally:
    """Each formula ends after so many core-seconds of search, whoever does them."""

    def __init__(self, cluster, works):
        self._scheduler = cluster.scheduler
        self.left = Counter(dict(enumerate(works)))
        self.busy_seconds = self.last_answer = 0.0
        self.slices = {rank: [] for rank in range(cluster.size)}

    def search(self, worker):
        """A formula is known by its number of variables."""
        index, start = worker.problem.variables - _FIRST_VARIABLES, self._scheduler.now
        if self.left[index] <= 0:
            self.last_answer = start
            return UNSAT
        self._scheduler.sleep(ROUND_SECONDS)
        self.left[index] -= ROUND_SECONDS
        self.busy_seconds += ROUND_SECONDS
        self.slices[worker.rank].append(start)
        worker.counters.ticks += SMALL_STEPS["slice_ticks"]
        return UNKNOWN

    def waits(self):
        """The rounds between two slices of a rank, where there was a gap."""
        gaps = (b - a for starts in self.slices.values() for a, b in pairwise(starts))
        return sorted(gap / ROUND_SECONDS - 1 for gap in gaps if gap > 1.5 * ROUND_SECONDS)


def measure(ranks, seed=0, rounds=1000):
    """Returns the workers' busy share, and the rounds that each freed worker waited, in rising order.

    There is a formula for each ten ranks, and enough work for about so many rounds.
    """
    rng = random.Random(seed)
    cluster = Cluster(rng, ranks)
    cluster.memory, cluster.latency, cluster.lateness, cluster.slice_seconds = 2**40, 0.001, ROUND_SECONDS / 5, 0.01
    weights = [rng.lognormvariate(0, 2) for _ in range(max(ranks // 10, 3))]
    tally = _Tally(cluster, [weight * ranks * rounds * ROUND_SECONDS / sum(weights) for weight in weights])
    formulas = {
        index: from_clauses([*pigeonhole(3), list(range(1, _FIRST_VARIABLES + index + 1))]) for index in tally.left
    }
    settings = make_settings(fitting(SMALL_STEPS) | {"threads": 1, "preprocess": False, "strategy": "portfolio"})
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("os.fsync", lambda _: None),
        mock.patch.object(StandInWorker, "run", lambda worker, *_: tally.search(worker)),
    ):
        outcomes = [own.outcome for own in run_batch(cluster, formulas, settings, folder).values()]
    assert [own.error or own.status for own in outcomes] == ["UNSAT"] * len(formulas), outcomes
    return tally.busy_seconds / (ranks * tally.last_answer), tally.waits()


if __name__ == "__main__":
    busy, waits = measure(*map(int, sys.argv[1:]))
    soon = bisect.bisect(waits, 10) / len(waits)
    print(
        f"{busy:.1%} busy; {soon:.1%} of {len(waits):,} waits took at most ten rounds, and the longest {waits[-1]:.0f}"
    )
