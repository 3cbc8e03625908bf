"""One worker's part in optimising: it shares its time among the methods, by their progress.

Even workers search for cores and odd ones for better models, and a lone worker does both. One method has the worker's
own solver, and so shares clauses. Any other has a solver of its own, since each would slow the other's propagation.
"""

from collections.abc import Callable
from dataclasses import dataclass

from portfolio.goals.optimise.cores import CoreSearch
from portfolio.goals.optimise.improving import improve
from portfolio.goals.optimise.oracle import Incumbent, NoModel, Oracle, Steps
from portfolio.goals.optimise.polishing import polish
from portfolio.goals.optimise.walking import walk_on
from portfolio.tactics.tactic import Workplace
from worker.data.objective import Bounds
from worker.data.problem import SAT, UNKNOWN, OwnedNames
from worker.engine.proof_log import ProofLog

_SHARES = {"cores": 2.0, "improving": 1.0, "polishing": 1.0, "walking": 0.7}  # of the time, without any progress
_BOOST = 5.0  # times its share, at the most, for a method that has just found a better model
_CLOSE_PART, _CLOSE_BOOST = 3, 3.0  # within that part of the best cost, the cores get so many times their share
_HALF_LIFE_TICKS = 15_000_000  # of that boost, in the method's own ticks
_IMPROVING_DELAY = 30_000_000  # ticks; the encoding is the smaller the better the first models are
_DELAY_PER_BIT = 15_000  # ticks for each bit of the weights, so that encoding them takes a tenth of the time so far
_BOLDNESS = (0.0, 0.5, 0.1, 0.25, 0.75)  # of the odd workers in turn
_TICKS_PER_LOADED_WORD = 5


@dataclass
class _Method:
    name: str
    start: Callable[[], Steps[None]]
    steps: Steps[None] | None = None
    clock: float = 0.0  # its ticks over its share; the method that is furthest behind goes next
    boost: float = 0.0


class Optimiser:
    """The tactic for an objective. Its findings go to the root in the rounds, which says when the bounds have met."""

    def __init__(self, workplace: Workplace) -> None:
        number, policy, self._worker, problem, self._pool, self._counters, _, self._wait, _ = workplace
        self._problem = problem
        self._incumbent = incumbent = Incumbent(problem, self._pool.note_bounds)
        self._is_refuted = False
        bits = sum(weight.bit_count() for weight in incumbent.weights)
        self._improving_delay = max(_IMPROVING_DELAY, _DELAY_PER_BIT * bits)
        self._checks = self._worker.log is not None and self._worker.log.checker is not None
        own, seed, is_odd = Oracle(self._worker, incumbent), self._worker.seed, number % 2 == 1
        boldness = _BOLDNESS[number // 2 % len(_BOLDNESS)] if is_odd else 0.0
        starts = {
            "cores": lambda: CoreSearch(own, incumbent, problem, number // 2).run(),
            "improving": lambda: improve(own if is_odd else self._new_oracle(is_checked=True), incumbent, boldness),
            "polishing": lambda: polish(self._new_oracle(is_checked=False), incumbent, seed),
            "walking": lambda: walk_on(problem, incumbent, seed + number // 2, lambda: self._new_oracle(False)),
        }
        names = list(starts)[is_odd : None if is_odd or policy.workers == 1 else 1]
        self._methods = [_Method(name, starts[name]) for name in names]
        self._confirmation = _Method("improving", starts["improving"]) if "improving" not in names else None

    def _new_oracle(self, is_checked: bool) -> Oracle:
        worker, log = self._worker.sibling({} if is_checked else {"inprocess": False, "walk": False}), None
        if is_checked and self._worker.log and (checker := self._worker.log.checker):
            log = ProofLog(0, checker=type(checker)(checker.salt, OwnedNames.of("worker", 0)))
        worker.keep_removed_clauses()
        worker.load(self._problem, log)
        self._worker.counters.ticks += _TICKS_PER_LOADED_WORD * len(self._problem.clauses)
        return Oracle(worker, self._incumbent)

    @property
    def last_words(self) -> Bounds:
        return self._incumbent.own

    def _due(self) -> _Method | None:
        """Once the bounds have met, all that can be left is the one refutation that a check wants."""
        bounds, methods = self._incumbent.bounds, self._methods
        if bounds.have_met and self._checks and self._confirmation:
            methods.append(self._confirmation)
            self._confirmation = None
        if bounds.have_met:
            return next((own for own in methods if own.name == "improving" and self._checks), None)
        may_improve = bounds.upper is not None and self._worker.counters.ticks > self._improving_delay
        ready = [own for own in methods if own.name != "improving" or may_improve]
        due = min(ready, key=lambda own: own.clock, default=None)
        for own in methods:
            own.clock = max(own.clock, due.clock) if due else own.clock
        return due

    def _share(self, method: _Method) -> float:
        """Where the bounds are close, a proof is within reach, and a better model gains little."""
        upper, lower, offset = self._incumbent.bounds.upper, self._incumbent.lower, self._incumbent.offset
        is_close = upper is not None and _CLOSE_PART * (upper - lower) <= upper - offset
        return _SHARES[method.name] * (1 + method.boost) * (_CLOSE_BOOST if is_close and method.name == "cores" else 1)

    def _step(self, method: _Method) -> None:
        """Whatever solver has done the work, the ticks count as this worker's."""
        counters, improvements = self._worker.counters, self._incumbent.improvements
        method.steps = method.steps or method.start()
        start = counters.ticks
        ticks = next(method.steps, None)
        if ticks is None:
            self._methods.remove(method)
            return
        counters.ticks = max(counters.ticks, start + ticks + 1)
        self._counters[f"{method.name}_ticks"] += ticks
        method.clock += ticks / self._share(method)
        method.boost *= 0.5 ** (ticks / _HALF_LIFE_TICKS)
        if self._incumbent.improvements > improvements:
            method.boost = min(method.boost + 1, _BOOST)
            self._counters[f"{method.name}_models"] += 1

    def run(self, ticks: int, conflict_limit: int) -> int:
        worker, end = self._worker, self._worker.counters.ticks + ticks
        self._incumbent.hear(self._pool.bounds)
        while not self._is_refuted and worker.counters.ticks < end and not worker.is_interrupted:
            if not (method := self._due()):
                self._wait(end - worker.counters.ticks)
                break
            try:
                self._step(method)
            except NoModel:
                self._is_refuted = True
                worker.assume(self._problem.assumptions)
        status = worker.run(ticks, conflict_limit) if self._is_refuted else UNKNOWN  # for its core and its check
        if status == SAT:
            raise RuntimeError("one solver has refuted the hard constraints, and another has a model")
        return status

    def close(self) -> None:
        self._methods = []

    def retire(self) -> None:
        self.close()
