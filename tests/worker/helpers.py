from collections import Counter

import numpy as np

from tests.formulas import variable_count
from worker.core.trail import LEVEL, REASON
from worker.data.problem import FOREVER, UNKNOWN, Numbering, Problem
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.search.loop import search
from worker.structures.literals import clause_list, from_dimacs, to_dimacs
from worker.structures.proof import ADDED, DELETED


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


def admit_all(worker, clauses):
    """As an import heuristic that takes every clause would."""
    inbox = worker.solver.sharing.inbox
    inbox.assign(np.concatenate([inbox.span(), internal(clauses)]))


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


class DratFile:
    """Takes one writer's trace, and writes it as DRAT."""

    def __init__(self, path):
        self._path, self._lines = path, []

    def log(self):
        return ProofLog(0, self)

    def write(self, epoch, lines, starts_over=False):
        words, start = lines.tolist(), 0
        while start < len(words):
            kind, size = words[start] & 3, words[start] >> 2
            self._lines.append(
                (kind, [(code >> 1) * (1 - 2 * (code & 1)) for code in words[start + 1 : start + 1 + size]])
            )
            start += size + 2

    def seal(self, last_name):
        """A clause that is given again needs no line, but its deletion must then be left out."""
        copies, text = Counter(), []
        for kind, numbers in self._lines:
            key = frozenset(numbers)
            copies[key] += -1 if kind == DELETED else 1
            if kind == ADDED or (kind == DELETED and not copies[key] and len(key) > 1):
                text.append(" ".join(["d"] * (kind == DELETED) + [*map(str, numbers), "0\n"]))
        self._path.write_text("".join(text))
