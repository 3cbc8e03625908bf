"""Deciding: is there a model? The first model or refutation settles that."""

from portfolio.common.settings import Settings
from portfolio.goals.goal import Goal
from sharing.cubes.policy import Policy


class Deciding(Goal):
    """Its workers race, split into cubes, or do whichever the evidence favours."""

    name = "decide"
    takes_any_answer = True

    @staticmethod
    def policy(settings: Settings, workers: int) -> Policy | None:
        if settings.strategy == "portfolio":
            return None
        return Policy(workers, chooses=settings.strategy == "auto", uses_dilemma=settings.strategy == "dilemma")
