"""Estimating: how much work would a refutation by cubes take? It goes on until it is precise, or a limit."""

from typing import ClassVar

from portfolio.common.settings import Settings
from portfolio.goals.goal import Goal
from sharing.cubes.policy import Policy
from worker.structures.counts import Statistics

_NO_REFUTATION = "samples refute only a few cubes"


class Estimating(Goal):
    """Its workers only sample. Their samples are part of the cubes' progress, and are reported and saved with it."""

    name = "estimate"
    measures_proof = True
    refusals: ClassVar = {"proof": _NO_REFUTATION, "check": _NO_REFUTATION}
    _is_precise = False

    @staticmethod
    def policy(settings: Settings, workers: int) -> Policy | None:
        return Policy(workers, only_samples=True, precision=settings.precision)

    def take_report(self, counters: Statistics) -> None:
        self._is_precise |= counters.get("cubes", {}).get("estimate", {}).get("precision_reached", False)

    @property
    def is_settled(self) -> bool:
        return self._is_precise
