"""The forms of a formula. Each is satisfiable just if its parent is, and knows the way back for its models.

Workers share clauses in one numbering, and that alone keeps a clause where it follows. A form that keeps all models
uses its parent's shared numbers, so its clauses flow both ways. A *private* form, which removes models, gets numbers
that only it and its descendants know. It still reads those of its ancestors, so clauses flow down and never up.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from worker.data.problem import PREPARING_EPOCH, Problem, no_items
from worker.jit import ByteSpan, IntSpan
from worker.search.setup import extend_models
from worker.structures.literals import NO_LITERAL

READ = 0  # the number of the formula as read, from which all other forms descend
_TAG_SHIFT = 8  # bits; a checker's table gives the lowest bits of a key a meaning of its own


@dataclass
class Reconstruction:
    """The way back from the variables of a simpler problem to those of the given one."""

    values: ByteSpan  # of the variables that preprocessing fixed; for the others 0, or a value to start from
    kept: IntSpan = field(default_factory=no_items)
    extension: IntSpan = field(default_factory=no_items)
    xors: IntSpan = field(default_factory=no_items)  # listed as clauses are; in turn, each sets its first variable

    @staticmethod
    def identity(variables: int) -> "Reconstruction":
        return Reconstruction(np.zeros(variables, np.int8), np.arange(variables))

    def models(self, found: ByteSpan) -> ByteSpan:
        """Each row is one model."""
        models = np.tile(np.where(self.values == 0, np.int8(-1), self.values), (len(found), 1))
        models[:, self.kept] = found
        extend_models(models.reshape(-1), len(self.values), self.extension, self.xors)
        return models


class Evaluation(NamedTuple):
    """Says how the variables follow from a few, so that a form is settled by trying all values of those.

    Any that it does not name are left to the search, under each value of the inputs that the others allow.
    """

    inputs: IntSpan  # positive literals; cubes split on them in this order
    outputs: IntSpan  # a literal of each gate, true just where its clauses over earlier ones force it
    ticks: float = 0.0  # for all values
    compiling_ticks: int = 0  # that each worker pays first; 0 if the circuit is only interpreted


@dataclass
class Form:
    """A formula that any worker can load."""

    kind: str  # read, preprocessed, symmetry, parity, simplified or exhaustive
    problem: Problem
    back: Reconstruction | None = None  # to its parent's variables
    parent: int = READ
    weight: float = 1.0  # how many workers it should get for each on the preprocessed form, until there is evidence
    finder: str | None = None  # the specialist that has made it, or one of its ancestors
    is_private: bool = False
    is_proved: bool = True  # if not, the proof that is kept lacks it, so only its models count
    replaces_parent: bool = False
    evaluation: Evaluation | None = None  # if it is tried and not searched
    epoch: int = PREPARING_EPOCH  # by which the proof holds its clauses
    number: int = READ  # this and the tags come with its place in the tree
    tags: tuple[int, ...] = (0,)  # of the private forms down to it; under a check, they mark the keys of its clauses

    @property
    def has_lemmas(self) -> bool:
        """Whether a proof or a check follows its search."""
        return self.is_proved and not self.evaluation


class FormTree(list[Form]):
    """The forms of one query, by their numbers."""

    def adopt(self, form: Form) -> Form:
        """Give a new form its number, and its variables their shared numbers."""
        assert form.back
        parent, kept, numbering = self[form.parent], form.back.kept, form.problem.numbering
        above, first_free = parent.problem.numbering, max(len(own.problem.numbering.numbers) for own in self)
        is_inherited = kept < above.shared_variables
        is_inherited[is_inherited] = above.names[kept[is_inherited]] == numbering.names[is_inherited]
        own = np.full(above.shared_variables + 1, NO_LITERAL, np.int32)  # the last stands for a variable that is gone
        own[kept[is_inherited]] = np.flatnonzero(is_inherited)
        is_new = ~is_inherited | form.is_private
        origins = (first_free + np.cumsum(is_new) - 1).astype(np.int32)
        origins[~is_new] = above.shared_literals(2 * kept[~is_new]) >> 1
        numbers = np.full(first_free + np.count_nonzero(is_new), NO_LITERAL, np.int32)
        numbers[: len(above.numbers)], numbers[origins] = own[above.numbers], np.arange(len(kept))
        problem = replace(form.problem, numbering=replace(numbering, origins=origins, imports=numbers))
        tags = (*parent.tags, len(self) << _TAG_SHIFT) if form.is_private else parent.tags
        finder = form.finder or (parent.finder if parent.back else None)
        self.append(replace(form, problem=problem, finder=finder, number=len(self), tags=tags))
        return self[-1]

    def take(self, form: Form) -> None:
        """Take a form that the root has adopted. One that comes again has more facts, and lacks its clauses."""
        if form.number < len(self):
            self[form.number] = replace(form, problem=replace(form.problem, clauses=self[form.number].problem.clauses))
        else:
            self.append(form)

    def models_as_read(self, form: Form, models: ByteSpan) -> ByteSpan:
        """Each row is a model of that form."""
        while form.back:
            models, form = form.back.models(models[:, : form.problem.variables]), self[form.parent]
        return np.ascontiguousarray(models[:, : form.problem.variables])

    def failed_as_read(self, form: Form, failed: IntSpan) -> IntSpan:
        """Return the assumptions that a refutation of that form needs. A private form may hold them all as clauses."""
        assumptions, own = self[READ].problem.assumptions, form.problem.assumptions
        if form.number == READ:
            return failed
        return assumptions[np.isin(own, failed)] if len(own) == len(assumptions) else assumptions
