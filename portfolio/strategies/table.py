"""The strategies, and which one a job gets."""

from portfolio.query.messages import Plan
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


def strategy_for(plan: Plan) -> type[Team]:
    name = plan.settings.strategy if plan.workers > 1 else "portfolio"  # one worker has nothing to split
    return STRATEGIES[name, plan.settings.deterministic]
