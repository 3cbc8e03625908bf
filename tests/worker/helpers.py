import numpy as np

from tests.formulas import variable_count
from worker.core.trail import LEVEL, REASON
from worker.data.numbering import Numbering
from worker.data.problem import Problem
from worker.data.status import FOREVER, UNKNOWN
from worker.engine.worker import Worker
from worker.search.loop import search
from worker.structures.literals import clause_list, from_dimacs, to_dimacs


def internal(clauses):
    return clause_list(map(from_dimacs, clause) for clause in clauses)


def problem_of(clauses, assumptions=(), variables=0):
    variables = max(variables, variable_count([*clauses, assumptions]))
    assumed = np.array([from_dimacs(literal) for literal in assumptions], np.int32)
    return Problem(variables, internal(clauses), Numbering.plain(variables), assumed)


def loaded(clauses, assumptions=(), variables=0, seed=0, sampling=0, snapshots=False, **options):
    worker = Worker(options, seed, sampling, snapshots)
    worker.load(problem_of(clauses, assumptions, variables))
    return worker


def finish(worker):
    while (status := worker.run(10**6)) == UNKNOWN:
        pass
    return status


def step(worker):
    """Search until something has cost a tick: mostly one propagation, and the analysis, import or decision after it."""
    return search(worker.solver, worker.methods, worker.counters.ticks + 1, FOREVER)


def trail(worker):
    return [to_dimacs(literal) for literal in worker.solver.trail.part(0, worker.solver.assigned).tolist()]


def level(worker, literal):
    return worker.solver.assignments[4 * (abs(literal) - 1) + LEVEL]


def reason(worker, literal):
    return worker.solver.assignments[4 * (abs(literal) - 1) + REASON]


def signed_model(values):
    return [int(value) * (index + 1) for index, value in enumerate(values)]
