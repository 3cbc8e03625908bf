"""Specialists whose share of the time follows the evidence."""

import random

import pytest

import portfolio as api
from examples.generate import multiplier
from tests.formulas import parity, random_ksat, signed
from tests.worker.helpers import problem_of
from worker.data.effort import SearchEffort
from worker.data.problem import no_items
from worker.specialists.context import SpecialistContext
from worker.specialists.run import SpecialistRun


class Host:
    def __init__(self, lbd):
        self._effort = SearchEffort(10**6, 1000, lbd * 1000)

    def effort(self):
        return self._effort

    def new_units(self):
        return no_items()

    def suggest_phases(self, values):
        pass


def share_beside(host, name, clauses, ticks):
    context = SpecialistContext(problem_of(clauses), {}, host=host, share=0.01, searched=10**9)
    run = SpecialistRun(name, context)
    while context.ticks < ticks:
        assert run.step() is None and not run.ended
    return context.share


def test_local_search_that_is_stuck_near_a_model_gets_longer_beside_a_hopeless_host():
    clauses = random_ksat(random.Random(0), 100, ratio=5)
    hopeless, hopeful = (share_beside(Host(lbd), "local_search", clauses, 3 * 10**7) for lbd in (30, 8))
    assert hopeless > 0.9 > 0.1 > hopeful


def test_the_specialists_leave_most_of_a_multiplier_miter_to_the_search():
    """It has gates and XORs, but sweeping merges few, and Gauss learns no shorter clauses."""
    options = {"threads": 1, "deterministic": True, "strategy": "portfolio", "tick_limit": 4 * 10**8}
    (worker,) = api.solve(multiplier(16), **options).statistics["workers"]
    circuits, gauss = (worker["specialists"][name] for name in ("circuits", "parity"))
    assert circuits["candidates"] and gauss["xors"] and worker["form"] == "preprocessed"
    assert circuits["ticks"] + gauss["ticks"] < 0.3 * worker["ticks"]


@pytest.mark.parametrize("length", [3, 4, 5, 8])
def test_short_xors_reach_the_specialist_however_they_are_given(length):
    rng = random.Random(length)
    xors = [signed(rng, rng.sample(range(1, 301), length)) for _ in range(320)]
    for is_native in True, False:
        with api.Solver(threads=1, circuits=False, easy_ticks=1000, specialist_delay=0, tick_limit=10**8) as solver:
            for xor in xors:
                solver.add_xor_clause(xor) if is_native else solver.append_formula(parity(xor, True))
            assert solver.solve() is False
            assert solver._session.last_outcome.statistics["specialist"] == "parity"
