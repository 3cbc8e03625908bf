"""The strategies, and which one a job gets."""

from portfolio.settings import Settings
from portfolio.strategies.dilemma.splitter import Splitting
from portfolio.strategies.lockstep import Lockstep
from portfolio.strategies.race import Race
from portfolio.strategies.team import Team

# By `--strategy` and `--deterministic`.
STRATEGIES: dict[tuple[str, bool], type[Team]] = {
    ("portfolio", False): Race,
    ("portfolio", True): Lockstep,
    ("dilemma", False): Splitting,
}


def strategy_for(settings: Settings, workers: int) -> type[Team]:
    name = settings.strategy if workers > 1 else "portfolio"  # one worker has nothing to split
    return STRATEGIES[name, settings.deterministic]
