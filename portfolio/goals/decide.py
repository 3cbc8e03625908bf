"""Deciding: is there a model? The first model or refutation settles that."""

from collections.abc import Iterable

from portfolio.common.settings import Settings
from portfolio.goals.goal import Goal
from portfolio.tactics.cubes import CubeWork
from portfolio.tactics.racing import Racing
from portfolio.tactics.scheduler import Tactic
from portfolio.tactics.searcher import Search, Searcher
from portfolio.tactics.simplifying import Simplifying
from portfolio.tactics.specialists import specialists_for
from sharing.cubes.policy import Policy
from worker.data.problem import Problem


class Deciding(Goal):
    """Its workers race, split into cubes, or do whichever the evidence favours."""

    name = "decide"
    takes_any_answer = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        if settings.strategy != "portfolio":
            self.policy = Policy(chooses=settings.strategy == "auto", uses_dilemma=settings.strategy == "dilemma")

    @staticmethod
    def tactics_on(searcher: Searcher, search: Search) -> Iterable[Tactic]:
        kinds = (Simplifying, CubeWork, Racing) if searcher.query.policy else (Simplifying, Racing)
        return (kind(searcher, search) for kind in kinds)

    tactics_beside = staticmethod(specialists_for)

    def fingerprint(self, given: Problem) -> bytes:
        return b""
