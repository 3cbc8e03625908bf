"""One worker's work on cubes: search each within a budget, and split it if it outlasts that.

A sample does the same, but follows only one random child of each split.
"""

from dataclasses import replace

import numpy as np

from portfolio.query.news import Shares
from portfolio.tactics.searcher import Search, Searcher, SearchTactic
from sharing.cubes.check import CoverCheck
from sharing.cubes.estimate import NO_SAMPLES, Sampler
from sharing.cubes.messages import Mode
from sharing.cubes.pool import CubePool
from sharing.cubes.tree import Cover, Cube
from worker.config.options import Options
from worker.cubes.dilemma import apply_dilemma
from worker.cubes.guide import guided_split
from worker.cubes.splitter import Split, Splitter
from worker.data.problem import FOREVER, REFUTED, UNKNOWN
from worker.engine.proof_log import NO_KEYS

_GLANCE_PART = 30  # of the budget, for a cube that is too large: its conflicts say which variables matter in it
_TICKS_PER_SPLIT_TICK = 10  # the budget is at least so many times the cost of a split, which bounds the overhead
_SHRINKING = 0.4  # of the easy size, after a search in vain; it is applied twice after two in a row, and so on
_AIM = 0.3  # of the budget, that a refutation should take, so that few searches are in vain
_MOST_GROWTH = 1.5  # of the easy size, after one refutation, since one easy cube says little
_LEAST_SHARE = 1e-250  # below this, shares would soon be rounded to 0
_SAMPLING_TICKS_PER_LEARNT_WORD = 8  # of one spell of samples, so that setting the race's clauses aside is a small part
_INTERPRETER_TICKS = 10_000  # of one split or refutation, so that a tick of cubes takes as long as one of the race
_FIRST_SAMPLE_TICKS_PER_WORD = 150  # a few dozen splits; until it has earned those, sampling could tell nothing there


class Attempts:
    """Says when a cube is searched, for how long, and when it is split unsearched.

    Searching a cube that is too hard wastes the budget, and splitting one that is easy wastes the lookahead.
    So a worker keeps track of the size at which cubes have lately been easy, and searches only those up to that size.
    """

    def __init__(self, options: Options, searches_all: bool) -> None:
        self._base = options.split_ticks
        self._growth = options.split_growth
        self._searches_all = searches_all
        self._split_ticks = 0.0  # a moving average
        self._failures = 0  # in a row
        self.easy_share = 1.0

    @property
    def full_budget(self) -> int:
        """It grows while searches fail, in case splitting does not make this formula easier."""
        return int(max(self._base, _TICKS_PER_SPLIT_TICK * self._split_ticks) * min(self._growth**self._failures, 1e6))

    def is_easy(self, share: float) -> bool:
        return self._searches_all or share <= max(self.easy_share, _LEAST_SHARE)

    def budget(self, share: float) -> int:
        return self.full_budget if self.is_easy(share) else max(self.full_budget // _GLANCE_PART, 1)

    def note_split(self, share: float, ticks: int) -> None:
        self._split_ticks += (ticks - self._split_ticks) / 8
        if self.is_easy(share):
            self._failures = min(self._failures + 1, 100)
            self.easy_share = share * _SHRINKING ** min(self._failures, 4)

    def note_refutation(self, share: float, ticks: int) -> None:
        self._failures = 0
        growth = min((_AIM * self.full_budget / max(ticks, 1)) ** 0.25, _MOST_GROWTH)
        self.easy_share = min(self.easy_share * growth, 1.0)


class CubeWork(SearchTactic):
    """Refutes or samples the cubes of the leading form."""

    def __init__(self, searcher: Searcher, search: Search) -> None:
        super().__init__(searcher, search)
        assert searcher.query.policy
        self._policy = policy = searcher.query.policy
        self._problem = problem = search.form.problem
        self._counters = searcher.counters["cubes"]
        self._assumptions = tuple(problem.assumptions.tolist())
        self._splitter: Splitter | None = None  # it takes memory, so it is made when it is first needed
        self._attempts = Attempts(self.worker.options, searches_all=policy.uses_dilemma)
        self._sampler = Sampler(self.worker.seed)
        self._check = CoverCheck(self.worker.log)
        self._cover = Cover(self._check)
        self._shares, self._pool = Shares(), CubePool()  # that it goes by
        self._mode, self._generation = Mode.SAMPLING, 0
        self._cube: Cube | None = None  # in hand
        self._spent = self._budget = 0  # ticks on the cube in hand
        self._is_assumed = False
        self._samples = NO_SAMPLES  # not yet handed to the pool
        self._sampling_share = 0.0
        self._seen_ticks = self._reported_at = self._started_at = self.worker.counters.ticks
        # Lookahead takes two copies of the clauses, so on a large formula it waits until it can tell something.
        self._first_price = _FIRST_SAMPLE_TICKS_PER_WORD * len(problem.clauses) * problem.is_large
        self.worker.keep_removed_clauses()

    def _take_role(self) -> None:
        """Only the leading form is split, and a worker's role follows from its place among that form's workers."""
        self._shares = shares = self.searcher.shares
        is_lead = shares.lead == self.search.form.number
        if self._pool is not self.searcher.pool:
            self._pool, self._cube = self.searcher.pool if is_lead else CubePool(), None
            self._mode, self._generation = Mode.SAMPLING, 0
        crew, place = shares.crew if is_lead else range(0), shares.place_of(self.searcher.index)
        self._policy = self._policy._replace(workers=max(len(crew), 1))
        self._sampling_share = self._policy.sampling_share(place - crew.start) if place in crew else 0.0
        if place in crew and self._policy.splits(place - crew.start):
            self._pool.open()
        else:
            self._leave_pool()

    def _leave_pool(self) -> None:
        """Its cubes go to the other workers."""
        self._pool.close([self._cube] if self._cube and self._mode == Mode.SPLITTING else [])
        self._cube = None

    def update(self) -> None:
        if self._shares is not self.searcher.shares:
            self._take_role()
        self._follow_directive()
        self._account()
        worker, share, self.price = self.worker, 0.0, 0
        if self._mode != Mode.SAMPLING:
            share = float(self._find_cube())
        elif worker.counters.ticks >= self._started_at + self._policy.sampling_delay:
            share = min(self._sampling_share * self._pool.directive.sampling, 1.0)
            if self._policy.chooses and not worker.is_in_cube:
                self.price = _SAMPLING_TICKS_PER_LEARNT_WORD * worker.learnt_words + self._first_price * (
                    not self._splitter
                )
        self.search.cube_share, self.share = share, share * self.search.share

    def work(self, ticks: int, conflict_limit: int) -> int:
        counters, status = self.worker.counters, UNKNOWN
        start, started_at = counters.ticks, self.searcher.clock()
        self._is_assumed &= self.worker.is_in_cube
        while self._may_go_on(status, start + ticks, conflict_limit) and self._find_cube():
            status = self._work_on_cube(start + ticks, conflict_limit)
        samples, self._samples, spent = self._samples, NO_SAMPLES, counters.ticks - start
        if self._mode == Mode.SAMPLING:
            seconds = self.searcher.clock() - started_at
            samples = replace(samples, unfinished=self._sampler.cost, ticks=spent, seconds=seconds)
        self._pool.note_work(0, spent, samples)
        return status

    def _may_go_on(self, status: int, end: int, conflict_limit: int) -> bool:
        worker, counters = self.worker, self.worker.counters
        return (
            status == UNKNOWN
            and counters.ticks < end
            and counters.conflicts < conflict_limit
            and not worker.is_interrupted
        )

    def _follow_directive(self) -> None:
        directive = self._pool.directive
        if directive.generation != self._generation:
            self._mode, self._generation = directive.mode, directive.generation
            self._cube = None
            self._report()
            if not self._counters["refuted"]:
                self._attempts.easy_share = directive.easy_share
        while self._pool.news:
            news = self._pool.news.popleft()
            assert news.lemmas
            keys = self.worker.log.keys_in(news.lemmas) if self.worker.log else NO_KEYS
            self.worker.offer(news.lemmas.clauses, news.epoch, keys)
            for cube in news.refuted:
                self._counters["pruned"] += self._pool.prune(cube)
                self._cube = None if self._cube and self._cube.lies_in(cube) else self._cube

    def _find_cube(self) -> bool:
        if self._mode == Mode.SAMPLING:
            if self._cube is None and self._sampling_share:
                self._sampler.start()
                self._take_in_hand(Cube())
        elif self._cube is None:
            if len(self._pool) == 0:  # it must not seem idle before the root knows what it has refuted
                self._report()
            self._take_in_hand(self._pool.take(self._generation, self._attempts.easy_share))
        return self._cube is not None

    def _take_in_hand(self, cube: Cube | None) -> None:
        self._cube, self._spent, self._is_assumed = cube, 0, False
        if cube:
            self._budget = self._attempts.budget(cube.share)

    def _path(self, cube: Cube) -> np.ndarray:
        return np.array((*self._assumptions, *cube.literals), np.int32)

    def _work_on_cube(self, end: int, conflict_limit: int) -> int:
        worker, cube = self.worker, self._cube
        assert cube is not None
        worker.leave_race()
        if self._spent >= self._budget or self._must_hurry():
            self._split(cube)
            return UNKNOWN
        start = worker.counters.ticks
        if not self._is_assumed:
            worker.assume(self._path(cube))
            self._is_assumed = True
        status = worker.run(min(end - start, self._budget - self._spent), conflict_limit)
        self._spent += worker.counters.ticks - start
        return self._on_refuted(cube) if status == REFUTED else status

    def _must_hurry(self) -> bool:
        """A cube is split before its budget ends if another worker is idle, and this one has nothing to lend."""
        is_wanted = self._pool.directive.is_anyone_idle and len(self._pool) == 0
        return is_wanted and self.worker.options.split_ticks <= self._spent and self._budget < FOREVER

    def _on_refuted(self, cube: Cube) -> int:
        """The failed assumptions may show that a larger cube is refuted too."""
        core = frozenset(self.worker.failed().tolist()).difference(self._assumptions)
        if not core:
            return REFUTED
        self._attempts.note_refutation(cube.share, self._spent)
        if self._mode != Mode.SAMPLING:
            self._check.failed |= frozenset(self.worker.failed().tolist()) - core
        self._close(cube, cube.prefix(1 + max(map(cube.literals.index, core))))
        return UNKNOWN

    def _close(self, cube: Cube, refuted: Cube) -> None:
        """The cube in hand lies in that refuted one."""
        self.worker.counters.ticks += _INTERPRETER_TICKS
        self._spent += _INTERPRETER_TICKS
        self._cube = None
        if self._mode == Mode.SAMPLING:
            self._samples += self._sampler.end(self._spent, cube.share)
            return
        self._counters["refuted"] += 1
        if refuted != cube:
            self._counters["pruned"] += self._pool.prune(refuted)
        self._cover.add(refuted)

    def _split(self, cube: Cube) -> None:
        worker, start = self.worker, self.worker.counters.ticks
        split = guided_split(self._problem.guide, cube.literals)
        if not split:
            self._splitter = self._splitter or Splitter(self._problem, worker)
            split = self._splitter.split(self._path(cube))
        if split is None:  # propagation settles it, so the search soon will
            self._budget = FOREVER
            return
        if self._policy.uses_dilemma:
            apply_dilemma(worker, (*self._assumptions, *cube.literals), split.literal, self._counters)
        self._attempts.note_split(cube.share, worker.counters.ticks - start)
        worker.counters.ticks += _INTERPRETER_TICKS
        self._spent += worker.counters.ticks - start
        self._go_down(cube, split)

    def _go_down(self, cube: Cube, split: Split) -> None:
        heavier, lighter = cube.child(split.literal, split.share), cube.child(split.literal ^ 1, 1 - split.share)
        if self._mode == Mode.SAMPLING:
            self._take_in_hand(heavier if self._sampler.takes_heavier(self._spent, split.share) else lighter)
        else:
            self._counters["splits"] += 1
            self._counters["hurried"] += self._spent < self._budget
            self._pool.put(self._generation, (heavier, lighter))
            self._cube = None

    def close(self) -> None:
        """After a failed allocation, what it has not reported may be half done, and so is left to be found again."""
        super().close()
        self._leave_pool()
        self._splitter = None
        if self.searcher.keeps(self.worker):
            self.worker.return_to_race()

    def _account(self) -> None:
        ticks = self.worker.counters.ticks
        if self._mode != Mode.SAMPLING and ticks - self._reported_at >= self._policy.report_ticks(
            ticks - self._started_at
        ):
            self._report()
        self._pool.note_work(ticks - self._seen_ticks, 0)
        self._seen_ticks = ticks

    def _report(self) -> None:
        self._reported_at = self.worker.counters.ticks
        log = self.worker.log
        lemmas = [self._check.vouched(cube.literals for cube in self._cover.refuted())] if log else []
        if cubes := self._cover.take():
            self._pool.note_refuted(cubes, self._check.failed, log.epoch if log else 0, *lemmas)
