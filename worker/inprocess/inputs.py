"""Trying all values of a formula's first variables, where a few of them settle all the others.

Encoders write a circuit from its inputs on. CDCL soon leaves those for the gates that its conflicts meet, and in a hash
function it then learns nothing. This is plain backtracking, with the variables in the order in which the clauses first
name them. Its proof is the negation of each path that fails.
"""

from worker.core.backtrack import undo_probes
from worker.core.clauses import refute
from worker.core.phases import remember_phases
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, is_free, within
from worker.data.status import SAT, UNKNOWN, UNSAT
from worker.inprocess.probe import fails
from worker.jit import Ints, IntSpan, Record, entry, kernel
from worker.structures.literals import NO_LITERAL, listed_clause, negate, positive, variable_of
from worker.structures.proof import log_addition
from worker.structures.random import random_below

_MOST_CHOICES = 16  # before a dead end; each doubles the work, and most formulas pass this within microseconds
_PROBED_WORDS = 2000  # of the first clauses; a range for a word of inputs may fix its high bits, one after the other
_PROBING_TICKS = 300_000  # some 5 ms, which a formula with no such range loses
_NO_VARIABLE = -1


class InputSearch(Record):
    levels: Ints  # of the choices that have not been flipped yet
    places: Ints  # in the clause list, at which they were made
    place: int  # all variables before it have a value
    is_probed: bool
    has_given_up: bool
    dead_ends: int
    deepest: int  # the most choices before a dead end
    ticks: int

    def estimate(self) -> float:
        """The ticks of the whole search."""
        return self.ticks / max(self.dead_ends, 1) * 2.0**self.deepest


@kernel
def _leave_refuted_level(solver: SolverState, level: int) -> None:
    if solver.proof.active:
        solver.clause.clear()
        for decision in solver.decisions.part(1, level + 1):
            solver.clause.push(negate(decision))
        log_addition(solver.proof, solver.clause.span())
    undo_probes(solver, level - 1)


@kernel
def _holds(solver: SolverState, literal: int) -> bool:
    """The literal stays on a new level, unless propagation refutes it."""
    if fails(solver, literal, NO_CLAUSE) == NO_CLAUSE:
        return True
    _leave_refuted_level(solver, solver.level)
    return False


@kernel
def _forced_literal(solver: SolverState, variable: int) -> int:
    """Returns a literal whose negation fails, or NO_LITERAL."""
    for literal in range(positive(variable), positive(variable + 1)):
        if not _holds(solver, literal):
            return negate(literal)
        undo_probes(solver, solver.level - 1)
    return NO_LITERAL


@kernel
def _first_free(solver: SolverState, literals: IntSpan) -> int:
    """Returns the lowest variable without a value, since a gate's inputs are numbered before its output."""
    lowest = solver.variables
    for literal in literals:
        lowest = min(lowest, variable_of(literal)) if is_free(solver, literal) else lowest
    solver.counters.ticks += 1 + (literals.size >> 3)
    return lowest if lowest < solver.variables else _NO_VARIABLE


@kernel
def _probe_next(solver: SolverState, search: InputSearch, clauses: IntSpan) -> None:
    """It starts anew after each forced literal. A contradiction is left for the search to meet again."""
    search.is_probed = search.place >= min(clauses.size, _PROBED_WORDS) or search.ticks > _PROBING_TICKS
    if search.is_probed:
        search.place = 0
        return
    variable = _first_free(solver, listed_clause(clauses, search.place))
    forced = NO_LITERAL if variable == _NO_VARIABLE else _forced_literal(solver, variable)
    search.place = 0 if forced != NO_LITERAL and _holds(solver, forced) else search.place + 1 + clauses[search.place]


@kernel
def _assign_next(solver: SolverState, search: InputSearch, clauses: IntSpan) -> bool:
    """Returns False at a dead end. A choice is random, since the first path must show how long a usual one is."""
    variable = _first_free(solver, listed_clause(clauses, search.place))
    if variable == _NO_VARIABLE:
        search.place += 1 + clauses[search.place]
        return True
    literal = _forced_literal(solver, variable)
    if literal == NO_LITERAL:
        literal = positive(variable) + random_below(solver.random, 2)
        search.levels.push(solver.level + 1)
        search.places.push(search.place)
    return _holds(solver, literal)


@kernel
def _flip_last_choice(solver: SolverState, search: InputSearch) -> None:
    search.dead_ends += 1
    search.deepest = max(search.deepest, search.levels.size)
    if not search.levels.size:
        undo_probes(solver, 0)
        refute(solver)
        return
    level, search.place = search.levels.pop(), search.places.pop()
    other = negate(solver.decisions[level])
    _leave_refuted_level(solver, level)
    fails(solver, other, NO_CLAUSE)  # it did not when the choice was made


@entry
def try_inputs(solver: SolverState, search: InputSearch, clauses: IntSpan, ticks_limit: int) -> int:
    """Start at the root, without assumptions. It leaves a model on the trail, or the path for the next call.

    If it gives up after some dead ends, its path may have passed the hard part, and so is left in the saved phases.
    """
    while within(solver, ticks_limit) and not search.has_given_up:
        before = solver.counters.ticks
        if not search.is_probed:
            _probe_next(solver, search, clauses)
        elif search.place == clauses.size:
            return SAT
        elif _assign_next(solver, search, clauses):
            search.has_given_up = search.levels.size > _MOST_CHOICES and not search.dead_ends
        elif search.levels.size > _MOST_CHOICES:
            search.has_given_up = True
        else:
            _flip_last_choice(solver, search)
        search.ticks += solver.counters.ticks - before
    if search.has_given_up:
        if search.dead_ends:
            remember_phases(solver.phases.saved, solver.trail.part(0, solver.assigned))
        undo_probes(solver, 0)
    return UNSAT if solver.inconsistent else UNKNOWN
