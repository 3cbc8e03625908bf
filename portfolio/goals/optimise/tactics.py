"""One worker's part in optimising: four tactics, whose shares follow their progress.

Even workers search for cores and odd ones for better models, and a lone worker does both. One tactic has the search's
own solver, and so shares clauses. Any other has a solver of its own, since each would slow the other's propagation.
"""

from collections.abc import Iterator

from portfolio.goals.optimise.cores import CoreSearch
from portfolio.goals.optimise.improving import improve
from portfolio.goals.optimise.oracle import Incumbent, NoModel, Oracle, Steps
from portfolio.goals.optimise.polishing import polish
from portfolio.goals.optimise.walking import walk_on
from portfolio.tactics.racing import Racing
from portfolio.tactics.scheduler import Tactic
from portfolio.tactics.searcher import Search, Searcher, SearchTactic
from worker.data.objective import NO_BOUNDS
from worker.data.problem import SAT, UNKNOWN
from worker.engine.worker import Worker

_SHARES = {"cores": 2.0, "improving": 1.0, "polishing": 1.0, "walking": 0.7}  # of the time, without any progress
_BOOST = 5.0  # times its share, at the most, for a tactic that has just found a better model
_CLOSE_PART, _CLOSE_BOOST = 3, 3.0  # within that part of the best cost, the cores get so many times their share
_LAZY_BOOST = 20.0  # of local search, if it alone sees some rows whole
_HALF_LIFE_TICKS = 15_000_000  # of that boost, in the tactic's own ticks
_IMPROVING_DELAY = 30_000_000  # ticks; the encoding is the smaller the better the first models are
_DELAY_PER_BIT = 15_000  # ticks for each bit of the weights, so that encoding them takes a tenth of the time so far
_BOLDNESS = (0.0, 0.5, 0.1, 0.25, 0.75)  # of the odd workers in turn
_TICKS_PER_LOADED_WORD = 5


class _Optimising(SearchTactic):
    """Gives one series of steps its turns. What those find goes to the root in the rounds."""

    def __init__(
        self, searcher: Searcher, search: Search, incumbent: Incumbent, own_oracle: Oracle, name: str, is_own: bool
    ) -> None:
        """Unless it `is_own` to this worker, it is there only for the last refutation that a check wants."""
        super().__init__(searcher, search)
        self._incumbent, self._name, self._is_own = incumbent, name, is_own
        self._own_oracle = own_oracle  # of the search's solver
        self._steps: Steps[None] | None = None
        self._solvers: list[Worker] = []  # beside the search's
        self._boost, self._paid = 0.0, 0
        bits = sum(weight.bit_count() for weight in incumbent.weights) if name == "improving" else 0
        self._ready_at = searcher.ticks + max(_IMPROVING_DELAY, _DELAY_PER_BIT * bits)

    def _start(self) -> Steps[None]:
        number, incumbent, problem = self.searcher.index, self._incumbent, self.search.form.problem
        if self._name == "cores":
            return CoreSearch(self._own_oracle, incumbent, problem, number // 2).run()
        if self._name == "improving" and number % 2:
            return improve(self._own_oracle, incumbent, _BOLDNESS[number // 2 % len(_BOLDNESS)])
        if self._name == "improving":
            return improve(self._new_oracle(is_checked=True), incumbent, 0.0)
        if self._name == "polishing":
            return polish(self._new_oracle(), incumbent, self.worker.seed)
        return walk_on(problem, incumbent, self.worker.seed + number // 2, self._new_oracle)

    def _new_oracle(self, is_checked: bool = False) -> Oracle:
        searcher, form = self.searcher, self.search.form
        solver = searcher.solvers.new() if is_checked else searcher.solvers.new(inprocess=False, walk=False)
        self._solvers.append(solver)
        solver.keep_removed_clauses()
        solver.load(form.problem, searcher.new_search_log(form) if is_checked else None)
        self._paid += _TICKS_PER_LOADED_WORD * len(form.problem.clauses)
        return Oracle(solver, self._incumbent)

    def update(self) -> None:
        """Where the bounds are close, a proof is within reach, and a better model gains little."""
        incumbent = self._incumbent
        incumbent.hear(self.searcher.query.news.known or NO_BOUNDS)
        upper, is_improving = incumbent.bounds.upper, self._name == "improving"
        if incumbent.bounds.have_met:
            is_wanted = is_improving and self.worker.log is not None
        else:
            is_wanted = self._is_own and (
                not is_improving or (upper is not None and self.searcher.ticks > self._ready_at)
            )
        is_close = upper is not None and _CLOSE_PART * (upper - incumbent.lower) <= upper - incumbent.offset
        boost = (1 + self._boost) * (_CLOSE_BOOST if is_close and self._name == "cores" else 1)
        boost *= _LAZY_BOOST if self._name == "walking" and self.search.form.problem.objective.lazy else 1
        self.share = is_wanted * _SHARES[self._name] * boost

    def work(self, ticks: int, conflict_limit: int) -> int:
        counters, improvements = self.searcher.counters["optimising"], self._incumbent.improvements
        self._steps = self._steps or self._start()
        try:
            self._paid += (spent := next(self._steps))
        except StopIteration:
            self.close()
            return UNKNOWN
        except NoModel:
            return self._refute()
        counters[f"{self._name}_ticks"] += spent
        self._boost *= 0.5 ** (spent / _HALF_LIFE_TICKS)
        if self._incumbent.improvements > improvements:
            self._boost = min(self._boost + 1, _BOOST)
            counters[f"{self._name}_models"] += 1
        return UNKNOWN

    def _refute(self) -> int:
        """The search's own solver must find that too, for its core and its check."""
        for tactic in self.search.tactics:
            tactic.close()
        self._own_oracle.encode_rows()
        self.worker.assume(self.search.form.problem.assumptions)
        self.search.tactics = [_Refuting(self.searcher, self.search)]
        self.searcher.scheduler.tactics += self.search.tactics
        return UNKNOWN

    def run(self, ticks: int) -> int:
        """Whatever solver has done the work, its ticks count."""
        self._paid = 0
        return max(super().run(ticks), self._paid)

    def close(self) -> None:
        super().close()
        self._steps = None
        while self._solvers:
            self.searcher.end_solver(self._solvers.pop())


class _Refuting(Racing):
    def work(self, ticks: int, conflict_limit: int) -> int:
        if (status := super().work(ticks, conflict_limit)) == SAT:
            raise RuntimeError("one solver has refuted the hard constraints, and another has a model")
        return status


def optimising_tactics(searcher: Searcher, search: Search) -> Iterator[Tactic]:
    incumbent, is_odd = Incumbent(search.form, searcher.query.news.tell), searcher.index % 2 == 1
    search.worker.keep_removed_clauses()
    oracle = Oracle(search.worker, incumbent)
    for name in _SHARES:
        is_own = is_odd != (name == "cores") or searcher.plan.workers == 1
        if is_own or name == "improving":
            yield _Optimising(searcher, search, incumbent, oracle, name, is_own)
