"""Enumerating: which are the models? It is settled once all are listed, or as many as were asked for."""

import math
from typing import ClassVar

import numpy as np

from portfolio.common.errors import Look
from portfolio.common.result import Status
from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.formula.model import Notation
from portfolio.goals.goal import Goal, Section, ShownModels
from portfolio.query.outcome import Observer, Outcome
from portfolio.tactics.listing import Enumerator
from portfolio.tactics.tactic import Tactic, Workplace
from sharing.cubes.policy import Policy
from worker.data.problem import Problem
from worker.jit import ByteSpan, IntSpan
from worker.structures.counts import Statistics

_NO_REFUTATION = "a list of models has no refutation, and each model is checked anyway"


class Enumerating(Goal):
    """Its workers list disjoint cubes. Models that were found and not given out are kept for a resumed run."""

    name = "enumerate"
    refusals: ClassVar = {
        "proof": _NO_REFUTATION,
        "check": _NO_REFUTATION,
        "cubes": "cubes that split on other than the projected variables would share models",
    }
    needs_last_save = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._wanted = settings.models or math.inf
        self._given_out = self._earlier = 0  # in this run, and in those that it resumes
        self._kept: list[IntSpan] = []
        self._counts_all_runs = False
        self._notation = Notation()

    @staticmethod
    def policy(settings: Settings, workers: int) -> Policy | None:
        return Policy(workers, lists_models=True)

    @staticmethod
    def tactic(workplace: Workplace) -> Tactic:
        return Enumerator(workplace)

    def problem_of(self, formula: Formula, assumptions: IntSpan, look: Look) -> tuple[Formula, Problem]:
        formula, self._notation = formula.with_variables_of(assumptions), formula.notation
        return formula.with_variables_of(formula.projected_literals()), formula.as_projected_problem(assumptions, look)

    def take_models(self, found: ByteSpan, shown: ShownModels, observer: Observer) -> None:
        self._give_out(shown(found), observer)

    def _give_out(self, models: IntSpan, observer: Observer) -> None:
        room = 0 if self._kept else int(min(len(models), self._wanted - self._given_out))
        taken = observer.models(models[:room], self._notation) if room > 0 else 0
        self._given_out += taken
        if taken < len(models):
            self._kept.append(models[taken:])

    @property
    def is_settled(self) -> bool:
        return self._given_out >= self._wanted or bool(self._kept)

    def conclude(self, outcome: Outcome) -> Statistics:
        """The search ends when its cubes are refuted, which means only that no further model is left."""
        is_complete = outcome.status == Status.UNSAT and not self._kept
        if self._given_out >= self._wanted or (is_complete and self._earlier + self._given_out):
            outcome.status = Status.SAT
        elif not is_complete:
            outcome.status = Status.UNKNOWN
        total = self._earlier + self._given_out
        count = total if self._counts_all_runs else self._given_out
        return {"models": count, "all_models": total, "models_complete": is_complete, "checked": bool(total)}

    def section(self) -> Section:
        kept = {"kept": np.concatenate(self._kept)} if self._kept else {}
        return {"count": np.array([self._earlier + self._given_out], np.int64)} | kept

    def resume(self, section: Section, counts_all_runs: bool, observer: Observer) -> None:
        self._earlier, self._counts_all_runs = int(section["count"][0]), counts_all_runs
        self._wanted -= self._earlier * counts_all_runs
        if "kept" in section:
            self._give_out(section["kept"], observer)
