import random
from collections import Counter

import pytest

import portfolio as api
from portfolio.tactics.scheduler import Scheduler, Tactic
from tests.formulas import random_ksat


class Steady(Tactic):
    def __init__(self, share, step, price=0):
        self.share, self.step, self.price, self.spent = share, step, price, 0

    def update(self):
        pass

    def run(self, ticks):
        self.spent += self.step
        return self.step


def test_each_tactic_gets_its_share_whatever_the_size_of_its_steps():
    scheduler = Scheduler()
    scheduler.tactics = tactics = [Steady(1, 100), Steady(0.5, 7), Steady(0.02, 3000, price=3000), Steady(0, 1)]
    total = sum(scheduler.give_turn(1) for _ in range(100_000))
    assert [own.spent / total for own in tactics] == pytest.approx([own.share / 1.52 for own in tactics], abs=0.003)


def test_a_dear_step_waits_until_it_is_earned_and_an_idle_tactic_earns_nothing():
    scheduler = Scheduler()
    scheduler.tactics = search, dear, idle = [Steady(1, 10), Steady(0.1, 500, price=500), Steady(0, 10)]
    while not dear.spent:
        scheduler.give_turn(1)
    assert search.spent == pytest.approx(5000, abs=10)
    idle.share, before = 1, search.spent
    for _ in range(100):
        scheduler.give_turn(1)
    assert idle.spent == pytest.approx(search.spent - before, abs=20)
    search.share = dear.share = idle.share = 0
    assert scheduler.give_turn(1) is None


def test_a_formula_without_any_structure_pays_little_for_the_specialists():
    options = {"threads": 1, "deterministic": True, "tick_limit": 10**8, "local_search": False}
    (worker,) = api.solve(random_ksat(random.Random(0), 20_000), **options).statistics["workers"]
    spent = Counter({name: own["ticks"] for name, own in worker["specialists"].items()})
    assert 0 < spent.total() < 0.05 * worker["ticks"]
