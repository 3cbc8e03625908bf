"""The goals by their names."""

from portfolio.common.settings import Settings
from portfolio.goals.decide import Deciding
from portfolio.goals.enumerate import Enumerating
from portfolio.goals.estimate import Estimating
from portfolio.goals.goal import Goal
from portfolio.goals.optimise.goal import Optimising

GOALS: dict[str, type[Goal]] = {
    "decide": Deciding,
    "enumerate": Enumerating,
    "estimate": Estimating,
    "optimise": Optimising,
}


def goal_of(settings: Settings) -> Goal:
    """Return a new goal for one query. It refuses settings that make no sense with it."""
    return GOALS[settings.goal](settings)
