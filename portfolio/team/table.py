"""Which kind of team a job gets."""

from portfolio.common.settings import Settings
from portfolio.team.lockstep import Lockstep
from portfolio.team.race import Race
from portfolio.team.team import Team


def team_for(settings: Settings) -> type[Team]:
    return Lockstep if settings.deterministic else Race
