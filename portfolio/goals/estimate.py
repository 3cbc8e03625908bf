"""Estimating: how much work would a refutation by cubes take? It goes on until a limit, or a chance answer."""

from typing import ClassVar

from portfolio.cubes.roles import Policy
from portfolio.goals.goal import Goal
from portfolio.settings import Settings

_NO_REFUTATION = "samples refute only a few cubes"


class Estimate(Goal):
    """Its workers only sample. Their samples are part of the cubes' progress, and are reported and saved with it."""

    name = "estimate"
    measures_proof = True
    refusals: ClassVar = {"proof": _NO_REFUTATION, "check": _NO_REFUTATION}

    @staticmethod
    def policy(settings: Settings, workers: int) -> Policy | None:
        return Policy(workers, only_samples=True)
