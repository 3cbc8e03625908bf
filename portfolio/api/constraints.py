"""What an incremental solver is told, on its way to the worker: clauses in bulk, and constraints by their encodings."""

from array import array
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from portfolio.api.hidden import HiddenVariables
from portfolio.common.errors import InputError
from portfolio.formula.cardinality import AtMost, Totalizer, at_most_clauses, without_guard
from portfolio.formula.formula import Formula
from portfolio.formula.objects import internal_literals
from portfolio.formula.soft import SoftClauses
from worker.engine.incremental import IncrementalWorker
from worker.structures.literals import MAX_VARIABLES, split_clauses, to_dimacs
from worker.structures.xors import xor_clauses

_CLOSING = [0]
_MOST_WAITING = 1 << 20  # numbers that wait for the next call; more are passed on at once, to save memory
_LONGEST_DIRECT_XOR = 4  # literals; its clauses need no new variable
_LONGEST_CHEAP_XOR = 8  # literals, as in a cipher's gates; its clauses are three pieces


def listed(literals: Any, where: str) -> list[int]:
    """Return a list that `array.fromlist` takes. The usual case costs three passes at the speed of C."""
    if type(literals) is list:
        try:
            if not literals or (all(literals) and min(literals) >= -MAX_VARIABLES and max(literals) <= MAX_VARIABLES):
                return literals
        except (TypeError, ValueError):
            pass
    return list(map(to_dimacs, internal_literals(() if literals is None and where != "clause" else literals, where)))


class Constraints:
    """Takes the user's numbers, and gives the worker its own. The two differ once an encoding has added a variable."""

    def __init__(self, worker: IncrementalWorker) -> None:
        self.worker = worker
        self.waiting = array("i")  # clauses for the next call, each closed by 0; the caller clears it after that
        self.hidden: HiddenVariables | None = None
        self.soft = SoftClauses()  # in the worker's numbers, as given
        self.relaxed = SoftClauses()  # the same as units, whose names last from call to call
        self._totalizers: dict[tuple[int, ...], Totalizer] = {}

    def add_clause(self, numbers: list[int]) -> None:
        try:
            self.waiting.fromlist((self.hidden.own(numbers) if self.hidden else numbers) + _CLOSING)  # all or nothing
        except TypeError:
            raise InputError(f"expected integers, got {numbers!r:.60}") from None
        if len(self.waiting) > _MOST_WAITING:
            self.flush()

    def flush(self) -> None:
        self.worker.add_numbers(self.waiting)
        del self.waiting[:]

    def followed_by(self, literals: Iterable[int] | None, where: str) -> array:
        """Return the waiting clauses and then these literals. Whatever is raised later, the clauses still wait."""
        try:
            numbers = listed(literals, where)
            return self.waiting + array("i", self.hidden.own(numbers) if self.hidden else numbers)
        except TypeError:
            raise InputError(f"{where}: expected integers, got {literals!r:.60}") from None

    def shown(self, numbers: list[int]) -> list[int]:
        return self.hidden.users(numbers) if self.hidden else numbers

    def variables(self) -> int:
        self.flush()
        return self.hidden.user_variables if self.hidden else self.worker.variables

    def _hiding(self) -> HiddenVariables:
        self.hidden = self.hidden or HiddenVariables(self.variables())
        return self.hidden

    def _add_encoding(self, clauses: Iterable[Iterable[int]], literals: list[int]) -> None:
        """A literal that the encoding has no use for still gets its variable."""
        numbers = [number for clause in clauses for number in (*clause, 0)]
        if (last := max(map(abs, literals), default=0)) > max(map(abs, numbers), default=0):
            numbers += last, -last, 0
        self.waiting.fromlist(numbers)
        if len(self.waiting) > _MOST_WAITING:
            self.flush()

    def add_at_most(self, constraint: AtMost) -> None:
        """Conditional bounds on the same literals share one totalizer, since core-guided search makes many."""
        hidden = self._hiding()
        own = constraint._replace(literals=hidden.own(constraint.literals))
        guard, (literals, bound, weights) = without_guard(own)
        if not weights and (guard or tuple(literals) in self._totalizers) and Totalizer.fits(len(literals), bound):
            totalizer = self._totalizers.pop(tuple(literals), None) or Totalizer(literals)
            clauses: list[list[int]] = []
            clauses.append([-totalizer.reaches(bound + 1, hidden.new_variable, clauses), *guard])
            self._add_encoding(clauses, own.literals)
            self._totalizers[tuple(literals)] = totalizer  # only once the solver has its clauses
        else:
            self._add_encoding(at_most_clauses(own, hidden.new_variable), own.literals)
        self.worker.cardinalities += filter(None, [own.as_cardinality(lambda variables: variables - 1)])

    def add_xor(self, numbers: list[int]) -> None:
        """Require that an odd number of these is true.

        Long XORs go into the worker's matrix while that is small. All others become clauses, as if the user had written
        those, so the parity specialist decides by the evidence whether they get a matrix.
        """
        numbers = list(map(to_dimacs, internal_literals(numbers, "clause")))
        if len(numbers) > _LONGEST_CHEAP_XOR and self.worker.has_room_for_xor(len(numbers)):
            self.worker.add_xor(self.followed_by(numbers, "clause"))
            del self.waiting[:]
            return
        hidden = self._hiding() if len(numbers) > _LONGEST_DIRECT_XOR else self.hidden
        own = hidden.own(numbers) if hidden else numbers
        clauses = xor_clauses(own, hidden.new_variable if hidden else int)
        self._add_encoding((map(to_dimacs, clause) for clause in clauses), own)
        self.worker.note_encoded_xor(own)

    def add_soft(self, soft: SoftClauses) -> None:
        for weight, clause in zip(soft.weights, soft.clauses, strict=True):
            hidden = self._hiding() if len(clause) > 1 else self.hidden
            own = hidden.own(clause) if hidden else clause
            unit = [-hidden.new_variable()] if hidden and len(own) > 1 else own
            self._add_encoding([[*own, -unit[0]]] if len(own) > 1 else [], own)
            for kept, literals in (self.soft, own), (self.relaxed, unit):
                kept.weights.append(weight)
                kept.clauses.append(literals)
        self.soft.offset = self.relaxed.offset = self.soft.offset + soft.offset

    def as_formula(self) -> Formula:
        """Return all that it was told, in the worker's numbers."""
        self.flush()
        (clauses, xors), worker = self.worker.as_given(), self.worker
        listed = [list(map(to_dimacs, xor)) for xor in split_clauses(xors)]
        return Formula(
            worker.variables, clauses.copy(), worker.clauses + len(listed), xors=listed, soft=replace(self.relaxed)
        )

    def add_formula(self, formula: Formula) -> None:
        if self.hidden:
            for clause in split_clauses(formula.clauses):
                self.add_clause(list(map(to_dimacs, clause)))
            if formula.variables > self.hidden.user_variables:
                self.add_clause([formula.variables, -formula.variables])
        else:
            self.flush()
            self.worker.add_listed(formula.variables, formula.clauses)
        for xor in formula.xors:
            self.add_xor(xor)
        for atmost in formula.atmosts:
            self.add_at_most(atmost)
        if formula.soft:
            self.add_soft(formula.soft)

    def model(self) -> list[int]:
        return self.shown_model(self.worker.model())

    def shown_model(self, model: list[int]) -> list[int]:
        return self.hidden.model(model) if self.hidden and model else model

    def core(self) -> list[int]:
        return self.shown(self.worker.core())
