"""Deciding: is there a model? The first model or refutation settles that."""

from portfolio.cubes.roles import Policy
from portfolio.goals.goal import Goal
from portfolio.settings.table import Settings


class Decide(Goal):
    """Its workers race, split into cubes, or do whichever the evidence favours."""

    name = "decide"
    takes_any_answer = True

    @staticmethod
    def policy(settings: Settings, workers: int) -> Policy | None:
        if settings.strategy == "portfolio":
            return None
        return Policy(workers, chooses=settings.strategy == "auto", uses_dilemma=settings.strategy == "dilemma")
