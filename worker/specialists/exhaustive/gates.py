"""The clauses as gates and constraints, and a plain evaluator of those that shares nothing with the compiled one.

An assignment of the inputs is known by its number, of which the first input is the highest bit.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from worker.data.problem import Problem
from worker.engine.forms import Evaluation
from worker.jit import Bytes, ByteSpan, Ints, IntSpan, Longs, Record, entry, inline, kernel
from worker.specialists.circuits.simulation import counting_bits
from worker.specialists.clauses import propagated, tidied
from worker.specialists.context import Meter, Steps
from worker.structures.literals import clause_list, listed_clause, split_clauses, unit_clauses, variable_of

_WORDS = 64  # of each variable's values; fewer leave more overhead, and more do not fit the second cache
LANES = 64 * _WORDS
_TICKS_PER_LITERAL = 1.2  # for all lanes
_READING_TICKS = 50  # of the interpreter, for each literal

Clause = tuple[int, ...]


def under_assumptions(problem: Problem) -> Steps[IntSpan | None]:
    """Return what propagation leaves of the clauses, with what it assigns as units. None stands for a conflict."""
    rest, true = yield from propagated((yield from tidied(problem.clauses, problem.variables)), problem.assumptions)
    return np.concatenate([unit_clauses(true), rest.words]) if rest.sizes.all() else None


class _Run(Record):
    inputs: Ints
    outputs: Ints  # the last is true in the lanes that falsify a constraint
    counts: Ints  # of each output's clauses
    clauses: Ints  # without their outputs
    values: Longs  # per variable
    term: Longs
    models: Bytes


@inline
def _set_inputs(run: _Run, first: int) -> None:
    for place in range(run.inputs.size):
        for word in range(_WORDS):
            bits = counting_bits(first + 64 * word, run.inputs.size - 1 - place)
            run.values[variable_of(run.inputs[place]) * _WORDS + word] = bits


@kernel
def _evaluate_gates(run: _Run) -> None:
    """The loops run over a size that is not constant, so that LLVM vectorises them before it unrolls them."""
    values, term, start = run.values.span(), run.term.span(), 0
    for gate in range(run.outputs.size):
        output, sign = run.outputs[gate], -(run.outputs[gate] & 1)
        own = values[variable_of(output) * _WORDS : (variable_of(output) + 1) * _WORDS]
        for word in range(term.size):
            own[word] = sign
        for _ in range(run.counts[gate]):
            for word in range(term.size):
                term[word] = -1
            for literal in listed_clause(run.clauses.span(), start):
                other = values[variable_of(literal) * _WORDS : (variable_of(literal) + 1) * _WORDS]
                for word in range(term.size):
                    term[word] &= other[word] ^ ((literal & 1) - 1)
            for word in range(term.size):
                own[word] = (own[word] ^ sign | term[word]) ^ sign
            start += 1 + run.clauses[start]


@entry
def _list_models(run: _Run, first: int, end: int, most: int) -> None:
    variables = run.values.size // _WORDS - 1
    for base in range(first - first % LANES, end, LANES):
        _set_inputs(run, base)
        _evaluate_gates(run)
        for word in range(_WORDS):
            alive = ~run.values[variables * _WORDS + word]
            for lane in range(64 * (alive != 0)):
                if alive >> lane & 1 and first <= base + 64 * word + lane < end:
                    for variable in range(variables):
                        run.models.push(2 * (run.values[variable * _WORDS + word] >> lane & 1) - 1)
                    if run.models.size == most * variables:
                        return


class Gates(NamedTuple):
    """An output is true just where one of its clauses is false without it. All other clauses are constraints."""

    variables: int
    inputs: list[int]
    clauses: dict[int, list[Clause]]  # by output
    constraints: list[Clause]
    words: IntSpan  # all of those as a clause list

    @property
    def ticks_per_assignment(self) -> float:
        """Of the plain evaluator."""
        return _TICKS_PER_LITERAL * (len(self.words) + self.variables) / LANES


def _always_holds(clause: Clause, forcing: list[Clause]) -> bool:
    """The clause has an output's negation. It holds if whatever forces that output satisfies it."""
    return not any(map({literal ^ 1 for literal in clause}.isdisjoint, forcing))


def gates_of(clauses: IntSpan, evaluation: Evaluation, variables: int) -> Steps[Gates]:
    """The clauses with a variable that is neither an input nor an output are left out."""
    forcing: dict[int, list[Clause]] = {output: [] for output in evaluation.outputs.tolist()}
    order, places = np.concatenate([evaluation.inputs, evaluation.outputs]) >> 1, np.full(variables, variables)
    places[order] = np.arange(len(order))
    place_of, meter = np.repeat(places, 2).tolist().__getitem__, Meter()
    others, constraints = [], []
    for clause in split_clauses(clauses):
        yield from meter.spend(_READING_TICKS * (1 + len(clause)))
        if (last := max(clause, key=place_of)) in forcing:
            forcing[last].append(tuple(literal for literal in clause if literal != last))
        elif place_of(last) < variables:
            others.append((clause, last ^ 1))
    for clause, output in others:
        yield from meter.spend(_READING_TICKS * (1 + len(clause) + len(forcing.get(output, ()))))
        if output not in forcing or not _always_holds(clause, forcing[output]):
            constraints.append(clause)
    words = clause_list(chain(*forcing.values(), constraints))
    return Gates(variables, evaluation.inputs.tolist(), forcing, constraints, words)


class PlainEvaluator:
    """Evaluates the clauses as they stand. It belongs to one thread."""

    def __init__(self, gates: Gates) -> None:
        self._variables, self._run = gates.variables, (run := _Run())
        lists = [*gates.clauses.values(), gates.constraints]
        run.inputs.assign(np.array(gates.inputs, np.int32))
        run.outputs.assign(np.array([*gates.clauses, 2 * self._variables], np.int32))
        run.counts.assign(np.array(list(map(len, lists)), np.int32))
        run.clauses.assign(gates.words)
        run.values.reset((self._variables + 1) * _WORDS, 0)
        run.term.reset(_WORDS, 0)

    def models(self, numbers: range, most: int) -> ByteSpan:
        """Return the first models among those assignments, each as a row."""
        _list_models(self._run, numbers.start, numbers.stop, most)
        return self._run.models.take().reshape(-1, self._variables)
