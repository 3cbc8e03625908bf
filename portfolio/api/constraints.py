"""What an incremental solver is told, on its way to the worker: clauses in bulk, and constraints by their encodings."""

from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.common.errors import InputError, carry_on
from portfolio.formula.formula import Formula
from portfolio.formula.linear import COUNTING, Linear, LinearList, SoftClauses, exact
from portfolio.formula.objects import internal_literals
from sharing.buffers import starts_of
from worker.data.objective import Bounds, Core
from worker.encodings.totalizer import Clauses, Totalizer
from worker.engine.incremental import IncrementalWorker
from worker.jit import IntSpan
from worker.structures.literals import MAX_VARIABLES, as_literals, from_dimacs, split_clauses, to_dimacs
from worker.structures.xors import xor_clauses

MOST_WAITING = 1 << 20  # numbers that wait for the next call; more are passed on at once, to save memory
_LONGEST_DIRECT_XOR = 4  # literals; its clauses need no new variable
_LONGEST_CHEAP_XOR = 8  # literals, as in a cipher's gates; its clauses are three pieces


class HiddenVariables:
    """The variables that the user had before keep their numbers. Later ones get the next free number when they come."""

    def __init__(self, variables: int) -> None:
        self.user_variables = self._unchanged = self.last = variables
        self._own: dict[int, int] = {}
        self._users: dict[int, int] = {}

    def new_variable(self) -> int:
        self.last += 1
        return self.last

    def own_literals(self, literals: IntSpan) -> IntSpan:
        variables, places = np.unique(literals >> 1, return_inverse=True)
        return as_literals(self.own((variables + 1).tolist()))[places] | literals & 1

    def own(self, numbers: list[int]) -> list[int]:
        for variable in map(abs, numbers):
            if variable > self._unchanged and variable not in self._own:
                self._own[variable] = self.new_variable()
                self._users[self.last] = variable
                self.user_variables = max(self.user_variables, variable)
        return [self._own.get(abs(number), abs(number)) * (1 if number > 0 else -1) for number in numbers]

    def users(self, numbers: Iterable[int]) -> list[int]:
        """The hidden ones are left out."""
        shown = (number for number in numbers if abs(number) <= self._unchanged or abs(number) in self._users)
        return [self._users.get(abs(number), abs(number)) * (1 if number > 0 else -1) for number in shown]

    def model(self, numbers: list[int]) -> list[int]:
        """A variable that nothing has named is false."""
        shown = self.users(numbers)
        true = set(shown)
        return [
            variable if variable in true else -variable for variable in range(1, max(map(abs, shown), default=0) + 1)
        ]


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
        self.unencoded = LinearList()  # it waits for the next call, which must `flush` it
        self.guess: dict[int, int] = {}  # by variable: the latest best model, and the phases that were set since
        self._encoded = Linear()
        self._encodings: list[int] = []  # where the clauses of those start and end among the worker's
        self.clear_soft()
        self._totalizers: dict[tuple[int, ...], Totalizer] = {}

    def clear_soft(self) -> None:
        """The clauses that relax the soft ones stay, and can always be satisfied."""
        self.cores: tuple[Core, ...] = ()
        self.least_paid = 0  # of the weights, by the calls so far; more clauses of either kind only add to it
        self._weights: list[int] = []
        self._soft, self._relaxed = array("i"), array("i")  # clause lists: as given, and as units that keep their names
        self.offset = 0

    def own(self, literals: Iterable[int] | None, where: str) -> array:
        try:
            numbers = listed(literals, where)
            return array("i", self.hidden.own(numbers) if self.hidden else numbers)
        except TypeError:
            raise InputError(f"{where}: expected integers, got {literals!r:.60}") from None

    def add_clause(self, numbers: list[int]) -> None:
        try:
            self.waiting.fromlist((self.hidden.own(numbers) if self.hidden else numbers) + [0])  # all or nothing
        except TypeError:
            raise InputError(f"expected integers, got {numbers!r:.60}") from None
        if len(self.waiting) > MOST_WAITING:
            self.flush()

    def _flush_clauses(self) -> None:
        self.worker.add_numbers(self.waiting)
        del self.waiting[:]

    def flush(self) -> None:
        self._flush_clauses()
        if self.unencoded.count:
            self._encode(self.unencoded.whole())
            self.unencoded = LinearList()

    def _encode(self, linear: Linear) -> None:
        from worker.encodings.encode import encode  # few solvers need its kernels

        hidden = self.hidden
        assert hidden
        out = encode(*linear.arrays, hidden.last, carry_on)
        hidden.last, start = out.variables, self.worker.words
        self.worker.add_listed(out.variables, out.clauses.detach())
        self._encoded, self._encodings = self._encoded + linear, [*self._encodings, start, self.worker.words]
        self.worker.cardinalities += linear.cardinalities(lambda variables: variables)

    def followed_by(self, literals: Iterable[int] | None, where: str) -> array:
        """Return the waiting clauses and then these literals. Whatever is raised later, the clauses still wait."""
        if self.unencoded.count:
            self.flush()
        return self.waiting + self.own(literals, where)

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
        if len(self.waiting) > MOST_WAITING:
            self.flush()

    def add_linear(self, given: LinearList) -> None:
        hidden = self._hiding()
        for numbers, coefficients, relation, bound in given.stated:
            own = hidden.own(list(numbers))
            if not (relation & COUNTING and self._add_to_totalizer(own, bound, hidden)):
                self.unencoded.add(own, coefficients, relation, bound)

    def _add_to_totalizer(self, numbers: list[int], bound: int, hidden: HiddenVariables) -> bool:
        """Conditional bounds on the same literals share one totalizer, since core-guided search makes many.

        MiniCard's users make one conditional by repeating a literal so often that it holds whenever that is false.
        """
        ((guard, repeats),) = Counter(numbers or [0]).most_common(1)
        guards = [-guard] * (repeats > 1 and len(numbers) - repeats <= bound)
        literals, bound = tuple(own for own in numbers if -own not in guards), bound - repeats * len(guards)
        if not (guards or literals in self._totalizers) or not Totalizer.fits(len(literals), bound):
            return False
        totalizer, clauses = self._totalizers.pop(literals, None) or Totalizer.of(list(literals)), Clauses()
        clauses.append([-totalizer.outputs(bound + 1, hidden.new_variable, clauses)[-1], *guards])
        self._add_encoding(clauses, numbers)
        self._totalizers[literals] = totalizer  # only once the solver has its clauses
        return True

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

    def add_soft(self, weight: int, numbers: list[int]) -> None:
        hidden = self._hiding() if len(numbers) > 1 else self.hidden
        own = hidden.own(numbers) if hidden else numbers
        unit = [-hidden.new_variable()] if hidden and len(own) > 1 else own
        self._add_encoding([[*own, -unit[0]]] if len(own) > 1 else [], own)
        self._weights.append(weight)
        self._soft.fromlist([len(own), *map(from_dimacs, own)])
        self._relaxed.fromlist([len(unit), *map(from_dimacs, unit)])

    def as_formula(self) -> Formula:
        """Return all that it was told, in the worker's numbers, and with the linear constraints as they were given."""
        self._flush_clauses()
        (clauses, xors), worker = self.worker.as_given(), self.worker
        listed = [list(map(to_dimacs, xor)) for xor in split_clauses(xors)]
        soft, relaxed = (
            SoftClauses(exact(self._weights), np.array(own, np.int32), self.offset)
            for own in (self._soft, self._relaxed)
        )
        clauses = np.concatenate(np.split(clauses, self._encodings)[::2])
        variables, linear = max(worker.variables, self.hidden.last if self.hidden else 0), self.unencoded.whole()
        hard = Formula(variables, clauses, worker.clauses + len(listed), xors=listed, linear=self._encoded + linear)
        known = Bounds(self.offset + self.least_paid, cores=self.cores)
        return replace(hard, soft=soft, relaxed=relaxed, known=known, guess=list(self.guess.values()))

    def add_formula(self, formula: Formula) -> None:
        self.flush()
        variables, clauses = formula.variables, formula.clauses
        if hidden := self.hidden:
            is_literal, clauses = np.ones(len(clauses), bool), clauses.copy()
            is_literal[starts_of(clauses)] = False
            clauses[is_literal] = hidden.own_literals(clauses[is_literal])
            hidden.own([variables] * (variables > 0))
            variables = hidden.last
        self.worker.add_listed(variables, clauses)
        for xor in formula.xors:
            self.add_xor(xor)
        if linear := formula.linear:
            self._encode(replace(linear, literals=self._hiding().own_literals(linear.literals)))
        if soft := formula.soft:
            self.offset += soft.offset
            for weight, clause in zip(soft.weights.tolist(), split_clauses(soft.clauses), strict=True):
                self.add_soft(weight, list(map(to_dimacs, clause)))

    def model(self) -> list[int]:
        return self.shown_model(self.worker.model())

    def shown_model(self, model: list[int]) -> list[int]:
        return self.hidden.model(model) if self.hidden and model else model

    def core(self) -> list[int]:
        return self.shown(self.worker.core())
