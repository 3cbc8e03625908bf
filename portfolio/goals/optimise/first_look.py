"""A brief search of the formula as read, which gives a model before preprocessing does, and settles an easy problem."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from portfolio.goals.optimise.cores import CoreSearch
from portfolio.goals.optimise.oracle import Incumbent, NoModel, Oracle, Steps
from portfolio.goals.optimise.walking import walk_on
from worker.data.objective import Bounds
from worker.data.problem import SAT, Problem, no_items
from worker.engine.forms import Form
from worker.engine.worker import Worker

_CONFLICTS = 1000  # for one model
_TICKS_PER_WORD = 5  # of the clauses, beside `easy_ticks`: enough to load them and to make a few descents
_CORE_WORDS = 100_000  # of the clauses; with more, even setting up the cores takes longer than preprocessing


def _steps(oracle: Oracle, incumbent: Incumbent, problem: Problem) -> Steps[None]:
    """The guess is assumed, or else followed, and then the costs are made false."""
    signed = [*problem.objective.guess, *problem.hints.phases]
    literals, values = problem.numbering.named_literals(signed), np.zeros(problem.variables, np.int8)
    values[literals >> 1] = 1 - 2 * (literals & 1)
    if len(literals) and (yield from oracle.solve(literals, _CONFLICTS)) != SAT:
        oracle.worker.solver.phases.preferred.assign(values)
        yield from oracle.solve(no_items(), _CONFLICTS)
    oracle.prefer(np.where(values, values, -1))
    yield from oracle.solve(no_items(), _CONFLICTS)
    if len(problem.clauses) < _CORE_WORDS and not problem.objective.lazy:
        oracle.worker.solver.phases.preferred.clear()
        yield from CoreSearch(oracle, incumbent, problem, 0).run()
    elif problem.objective.unencoded:  # its encoding may take long to preprocess
        yield from walk_on(problem, incumbent, oracle.worker.seed, lambda: oracle)


def first_bounds(worker: Worker, problem: Problem) -> Iterator[Bounds]:
    """Yield all that a new worker knows after each step. Refuting the hard constraints is left to the search."""
    found, left = [problem.objective.start], worker.options.easy_ticks + _TICKS_PER_WORD * len(problem.clauses)
    worker.options.inprocess = worker.options.walk = False
    worker.load(problem)
    incumbent = Incumbent(Form("read", problem), lambda news: found.append(found.pop().joined(news)))
    with suppress(NoModel):
        for ticks in _steps(Oracle(worker, incumbent), incumbent, problem):
            yield found[0]
            if (left := left - ticks) < 0 or found[0].have_met:
                break
    yield found[0]
