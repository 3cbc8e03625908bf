"""What each technique spends on a formula. The tests bound its ticks, and `benchmarks/ticks.py` its seconds."""

import time
from typing import NamedTuple

from worker.core.budgets import Budget
from worker.engine.schedule import PREPROCESSING
from worker.engine.worker import Worker
from worker.inprocess.lucky import try_lucky
from worker.inprocess.probe import Prober, clean_root, return_to_root
from worker.inprocess.rephase import PhaseWalk
from worker.inprocess.vivify import Vivification
from worker.inprocess.walker import Walker
from worker.simplify.simplification import Simplification
from worker.specialists.context import SpecialistContext
from worker.specialists.run import SpecialistRun

BUDGET = 200_000  # ticks of each technique
SPECIALIST_TICKS_PER_WORD = 100  # after which a specialist is no longer watched


class Step(NamedTuple):
    name: str
    ticks: int
    seconds: float
    gone: int = 0  # variables; each earns some techniques more ticks


def _measured(name, worker, action):
    def gone():
        return worker.counters.fixed + worker.counters.eliminated + worker.counters.substituted

    ticks, before, started = worker.counters.ticks, gone(), time.process_time()
    action()
    return Step(name, worker.counters.ticks - ticks, time.process_time() - started, gone() - before)


def _at_the_root(problem):
    worker = Worker({"probe_effort": 1, "vivify_effort": 1})
    worker.load(problem)
    return_to_root(worker.solver)
    clean_root(worker.solver)
    return worker


def _allowance(_: Budget):
    return BUDGET


def technique_steps(problem):
    on_the_trail = {
        "lucky": lambda solver: try_lucky(solver, solver.counters.ticks + BUDGET),
        "probe": lambda solver: Prober().run(solver, BUDGET),
        "vivify": lambda solver: Vivification().run(solver, BUDGET),
        "walk": lambda solver: PhaseWalk(solver, Walker(), False, BUDGET).step(solver),
        "weighted walk": lambda solver: PhaseWalk(solver, Walker(), True, BUDGET).step(solver),
    }
    for name, technique in on_the_trail.items():
        worker = _at_the_root(problem)
        if not worker.is_refuted:
            yield _measured(name, worker, lambda: technique(worker.solver))  # noqa: B023
    for technique in PREPROCESSING:
        worker = _at_the_root(problem)
        if not worker.is_refuted:
            simplification = Simplification(worker.solver, 0, _allowance, {})
            yield _measured(technique.__name__, worker, lambda: technique(simplification))  # noqa: B023


def specialist_steps(problem, name):
    """A step pays in advance or straight afterwards, so each comes with the larger of those two prices."""
    context = SpecialistContext(problem, {})
    run, paid = SpecialistRun(name, context), 0
    while not run.ended and context.ticks < SPECIALIST_TICKS_PER_WORD * len(problem.clauses):
        started = time.process_time()
        run.step()
        yield Step(name, max(paid, run.price), time.process_time() - started)
        paid = run.price
