"""How the workers are dealt among the forms, by the evidence.

A form that a specialist has made competes with the preprocessed one, the base. Each keeps some workers however badly it
does, since breaking symmetries also loses formulas, and a forecast is rough.
"""

import math
from collections.abc import Mapping, Sequence

from portfolio.query.news import NO_FORM, Shares
from worker.data.effort import SearchEffort
from worker.engine.forms import READ, Form, FormTree

_FEWEST_CONFLICTS = 200  # of each form, before their means say anything
_LEAST_RATIO, _MOST_RATIO = 1 / 32, 16.0  # of a rival's workers to the base's
_LOOK_GROWTH = 1.5  # of the racing so far, between two looks at the evidence, so that workers seldom move


class FormDealer:
    """Keeps one query's `shares` up to date. It reads no clock."""

    def __init__(self, forms: FormTree) -> None:
        self.shares = Shares()
        self.base = NO_FORM  # until preprocessing has ended
        self.waiting: Form | None = None  # whose cost is known, until the search has had its chance
        self._forms = forms
        self._ratios: dict[int, float] = {}  # of the rivals that are in play
        self._look_at = 0

    def add(self, form: Form) -> None:
        """A form that replaces its parent takes that one's part."""
        if form.replaces_parent and form.parent in self._ratios:
            self._ratios[form.number] = self._ratios.pop(form.parent)
        elif form.replaces_parent:
            self.base = form.number
        elif form.evaluation:
            self.waiting = form
        else:
            self._ratios[form.number] = form.weight
        self._look_at = 0

    def start_waiting(self) -> None:
        """Its end is certain, so from now on it gets all that it can."""
        assert self.waiting
        self._ratios = dict.fromkeys(self._ratios, _LEAST_RATIO) | {self.waiting.number: _MOST_RATIO}
        self.waiting = None

    def resume(self, weights: Sequence[float], lead: int) -> None:
        if weights:
            self._ratios = {form: weights[form] / weights[self.base] for form in self._ratios if weights[form]}
        if self.waiting and self.waiting.number == lead:
            self.start_waiting()
        self.shares = self.shares._replace(lead=lead)

    def weigh(self, efforts: Mapping[int, SearchEffort], is_end_in_sight: bool) -> None:
        """Once splitting the leading form is likely to end the search, that form gets all that it can."""
        ticks, lead = sum(effort.ticks for effort in efforts.values()), self.shares.lead
        known = {form: effort.forecast for form, effort in efforts.items() if effort.conflicts >= _FEWEST_CONFLICTS}
        if is_end_in_sight or self._forms[lead].evaluation:
            self._ratios = {form: _MOST_RATIO if form == lead else _LEAST_RATIO for form in self._ratios}
        elif ticks >= self._look_at and self.base in known and (rivals := known.keys() & self._ratios.keys()):
            self._look_at = int(_LOOK_GROWTH * ticks)
            for form in rivals:
                bits = math.log2(self._forms[form].weight) + known[self.base] - known[form]
                self._ratios[form] = 2.0 ** round(min(max(bits, math.log2(_LEAST_RATIO)), math.log2(_MOST_RATIO)))

    def deal(self, workers: int, idle: frozenset[int], refuted: frozenset[int] = frozenset()) -> None:
        """The formula as read keeps the share that its weight says, unless it is the only form that is ready."""
        forms, old, base = self._forms, self.shares, max(self.base, READ)
        self._ratios = {form: ratio for form, ratio in self._ratios.items() if form not in refuted}
        ratios = self._ratios | {base: 1.0}
        as_read = forms[READ].weight if base != READ else 0.0
        scale = (1 - as_read) / sum(ratios.values())
        weights = tuple(
            scale * ratios[form] if form in ratios else as_read * (form == READ) for form in range(len(forms))
        )
        lead = max(ratios, key=lambda form: (ratios[form], form == old.lead, form))
        if self.base == NO_FORM or len(forms[base].problem.guide):  # the user's cubes are of the base
            lead = self.base
        term = old.term + (lead != old.lead)
        self.shares = Shares(workers, weights, idle, lead, term, old.refuted | refuted, bool(self._ratios))
