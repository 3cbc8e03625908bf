"""The latest model, checked against the clauses as they were given, at a cost in proportion to what changed.

Each clause hangs on one literal that the model makes true. When that literal turns false, the clause
must find another, or stay open. A model is good when no clause is open. This shares no state with the search.
"""

from worker.jit import Bytes, Ints, IntSpan, Record, inline, kernel
from worker.search.setup import extend_model, saved_clause
from worker.structures.lists import check_words
from worker.structures.literals import append_clause, listed_clause, negate, sign_of, variable_of, with_sign

_NONE = -1


class CheckedModel(Record):
    clauses: Ints  # a clause list
    xors: Ints  # listed as clauses are
    starts: Ints
    following: Ints  # per clause: the next that hangs on the same literal
    first: Ints  # per literal: the first clause that hangs on it
    open: Ints
    signed: Ints  # per variable: its number from 1 on, negative if it is false
    values: Bytes  # per variable: the sign of that; only `repair` lets the two differ, and not for long


@inline
def is_true(model: CheckedModel, literal: int) -> bool:
    return model.signed[variable_of(literal)] * sign_of(literal) > 0


@inline
def know_variables(model: CheckedModel, variables: int) -> None:
    if variables > model.signed.size:
        model.first.extend(2 * variables, _NONE)
        model.values.extend(variables, -1)
        for variable in range(model.signed.size, variables):
            model.signed.push(-1 - variable)


@inline
def know_clause(model: CheckedModel, literals: IntSpan) -> None:
    check_words(model.clauses.size + literals.size)
    model.open.push(model.starts.size)
    model.starts.push(model.clauses.size)
    model.following.push(_NONE)
    append_clause(model.clauses, literals)


@inline
def make_true(model: CheckedModel, literal: int) -> None:
    if not is_true(model, literal):
        model.signed[variable_of(literal)] *= -1
        model.values[variable_of(literal)] = sign_of(literal)
        clause = model.first[negate(literal)]
        model.first[negate(literal)] = _NONE
        while clause != _NONE:
            model.open.push(clause)
            clause = model.following[clause]


@kernel
def satisfies_all(model: CheckedModel) -> bool:
    still_open = 0
    for clause in model.open.span():
        model.open[still_open] = clause
        still_open += 1
        for literal in listed_clause(model.clauses.span(), model.starts[clause]):
            if is_true(model, literal):
                model.following[clause] = model.first[literal]
                model.first[literal] = clause
                still_open -= 1
                break
    model.open.size = still_open
    return still_open == 0


@kernel
def satisfies_xors(model: CheckedModel) -> bool:
    start, holds = 0, True
    while start < model.xors.size:
        count = 0
        for literal in listed_clause(model.xors.span(), start):
            count += is_true(model, literal)
        holds &= count % 2 == 1
        start += 1 + model.xors[start]
    return holds


@kernel
def repair(model: CheckedModel, extension: IntSpan) -> None:
    """Give removed variables their values, and reopen the clauses that hung on their old ones."""
    extend_model(model.values.span(), extension)
    end = extension.size
    while end:
        witness = saved_clause(extension, end)[0]
        make_true(model, with_sign(variable_of(witness), model.values[variable_of(witness)]))
        end -= 1 + extension[end - 1]
