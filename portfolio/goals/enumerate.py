"""Enumerating: which are the models? It is settled once all are listed, or as many as were asked for."""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from portfolio.common.errors import Look
from portfolio.common.result import Status
from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.goals.goal import Goal, Section
from portfolio.query.outcome import Outcome
from portfolio.tactics.listing import ModelListing
from portfolio.tactics.scheduler import Tactic
from portfolio.tactics.searcher import Search, Searcher
from portfolio.tactics.specialists import specialists_for
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.policy import Policy
from worker.data.problem import Problem, no_items
from worker.engine.forms import READ
from worker.jit import IntSpan
from worker.structures.counts import Statistics

_NO_REFUTATION = "a list of models has no refutation, and each model is checked anyway"
_MOST_REMEMBERED = 1 << 20  # literals of the models so far; with more, listing is getting on well as it is


class Enumerating(Goal):
    """Its workers list disjoint cubes. Models that were found and not given out are kept for a resumed run."""

    name = "enumerate"
    refusals: ClassVar = {
        "proof": _NO_REFUTATION,
        "check": _NO_REFUTATION,
        "cubes": "cubes that split on other than the projected variables would share models",
    }

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._wanted = settings.models or math.inf
        self._given_out = self._earlier = 0  # in this run, and in those that it resumes
        self._kept: list[IntSpan] = []
        self._remembered = no_items()  # all models so far, while the cubes of another form may give them again
        self._counts_all_runs = self._is_complete = False
        self.policy = Policy(lists_models=True)

    @staticmethod
    def tactics_on(searcher: Searcher, search: Search) -> Iterable[Tactic]:
        return (ModelListing(searcher, search),)

    tactics_beside = staticmethod(specialists_for)

    def problem_of(self, formula: Formula, assumptions: IntSpan, look: Look) -> tuple[Formula, Problem]:
        formula = formula.with_variables_of(assumptions)
        return formula.with_variables_of(formula.projected_literals()), formula.as_projected_problem(assumptions, look)

    def settle(self, cargo: None, cubes: Coordinator | None) -> None:
        """Check the models, and give out their projections in the user's numbers."""
        assert cubes
        given, form = self._forms[READ].problem, self._forms[-1]
        is_tried, variables = cubes.policy.known_ticks > 0, given.projection >> 1
        for listed in cubes.listed:
            source = form if is_tried or not form.evaluation else self._forms[form.number - 1]
            self._check.check(given, models := self._forms.models_as_read(source, listed))
            models = models[:, variables] * given.numbering.names[variables].astype(np.int32)
            self._give_out(self._unseen(models) if is_tried else self._remember(models))
        self._is_complete = cubes.is_complete
        self.is_settled |= cubes.is_complete

    def _remember(self, models: IntSpan) -> IntSpan:
        self.may_change_lead &= self._remembered.size + models.size <= _MOST_REMEMBERED
        self._remembered = np.append(self._remembered, models) if self.may_change_lead else no_items()
        return models

    def _unseen(self, models: IntSpan) -> IntSpan:
        row = f"V{models.itemsize * models.shape[1]}"
        return models[~np.isin(np.ascontiguousarray(models).view(row).ravel(), self._remembered.view(row))]

    def _give_out(self, models: IntSpan) -> None:
        room = 0 if self._kept else int(min(len(models), self._wanted - self._given_out))
        taken = self._observer.models(models[:room], self._check.declared.notation) if room > 0 else 0
        self._given_out += taken
        if taken < len(models):
            self._kept.append(models[taken:])
        self.is_settled = self._given_out >= self._wanted or bool(self._kept)

    def conclude(self, outcome: Outcome) -> Statistics:
        is_complete = (self._is_complete or outcome.status == Status.UNSAT) and not self._kept
        if self._given_out >= self._wanted or (is_complete and self._earlier + self._given_out):
            outcome.status = Status.SAT
        else:
            outcome.status = Status.UNSAT if is_complete else Status.UNKNOWN
        total = self._earlier + self._given_out
        count = total if self._counts_all_runs else self._given_out
        return {"models": count, "all_models": total, "models_complete": is_complete, "checked": bool(total)}

    def section(self) -> Section:
        kept = {"kept": np.concatenate(self._kept)} if self._kept else {}
        kept |= {"remembered": self._remembered} if self.may_change_lead else {}
        return {"count": np.array([self._earlier + self._given_out], np.int64)} | kept

    def resume(self, section: Section, counts_all_runs: bool) -> None:
        self._earlier, self._counts_all_runs = int(section["count"][0]), counts_all_runs
        self._remembered, self.may_change_lead = section.get("remembered", no_items()), "remembered" in section
        self._wanted -= self._earlier * counts_all_runs
        self._give_out(section.get("kept", no_items()))
