"""Estimating: how much work would a refutation by cubes take? It goes on until it is precise, or a limit."""

from collections.abc import Iterable
from typing import ClassVar

from portfolio.common.settings import Settings
from portfolio.goals.goal import Goal
from portfolio.tactics.cubes import CubeWork
from portfolio.tactics.scheduler import Tactic
from portfolio.tactics.searcher import Search, Searcher
from portfolio.tactics.specialists import specialists_for
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.policy import Policy

_NO_REFUTATION = "samples refute only a few cubes"


class Estimating(Goal):
    """Its workers only sample. Their samples are part of the cubes' progress, and are reported and saved with it."""

    name = "estimate"
    measures_proof = True
    refusals: ClassVar = {"proof": _NO_REFUTATION, "check": _NO_REFUTATION}

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.policy = Policy(only_samples=True, precision=settings.precision)

    @staticmethod
    def tactics_on(searcher: Searcher, search: Search) -> Iterable[Tactic]:
        return (CubeWork(searcher, search),)

    tactics_beside = staticmethod(specialists_for)

    def settle(self, cargo: None, cubes: Coordinator | None) -> None:
        self.is_settled = cubes is not None and cubes.is_precise()
