"""The goals by their names."""

from portfolio.goals.decide import Decide
from portfolio.goals.enumerate import Enumerate
from portfolio.goals.estimate import Estimate
from portfolio.goals.goal import Goal
from portfolio.goals.optimise import Optimise
from portfolio.settings.table import Settings

GOALS: dict[str, type[Goal]] = {"decide": Decide, "enumerate": Enumerate, "estimate": Estimate, "optimise": Optimise}


def goal_of(settings: Settings) -> Goal:
    """Return a new goal for one query. It refuses settings that make no sense with it."""
    return GOALS[settings.goal](settings)
