"""Specialists whose share of the time follows the evidence."""

import random

import pytest

import portfolio as api
from examples.generate import multiplier
from tests.formulas import parity, random_ksat, signed
from tests.worker.helpers import problem_of
from tests.worker.test_specialists import noisy_parities
from worker.data.problem import UNSAT, no_items
from worker.specialists.context import SpecialistContext
from worker.specialists.rivalry import SearchEffort
from worker.specialists.scheduler import SpecialistRun, SpecialistScheduler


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


def test_gauss_jordan_search_gets_the_time_only_beside_a_slower_host():
    clauses = noisy_parities(random.Random(0), 200, 100)
    assert share_beside(Host(60), "parity", clauses, 10**7) > 4
    assert share_beside(Host(4), "parity", clauses, 10**7) < 0.05


def test_local_search_that_is_stuck_near_a_model_gets_longer_beside_a_hopeless_host():
    clauses = random_ksat(random.Random(0), 100, ratio=5)
    hopeless, hopeful = (share_beside(Host(lbd), "local_search", clauses, 3 * 10**7) for lbd in (30, 8))
    assert hopeless > 0.9 > 0.1 > hopeful


@pytest.mark.parametrize("share", [1, 8])
@pytest.mark.parametrize(
    ("has_answer", "is_end_in_sight", "is_kept"), [(False, False, True), (False, True, False), (True, True, True)]
)
def test_only_an_answer_earns_time_while_the_end_of_the_search_is_in_sight(share, has_answer, is_end_in_sight, is_kept):
    context = SpecialistContext(problem_of([[1]]), {}, share=share, has_answer=has_answer)
    scheduler = SpecialistScheduler(1, 0)
    scheduler.engage("parity", context)
    scheduler.due(10**9, is_end_in_sight)
    assert context.credit > share * 10**9 if is_kept else context.credit < 0.02 * 10**9


def test_the_gauss_search_says_that_it_has_its_answer_before_it_checks_the_rows():
    context = SpecialistContext(problem_of(noisy_parities(random.Random(0), 40, 25)), {})
    run, seen = SpecialistRun("parity", context), []
    while not run.ended:
        seen.append(context.has_answer)
        finding = run.step()
    assert (finding.status, "side_conflicts" in context.counters) == (UNSAT, True)
    assert (seen[0], seen[-1]) == (False, True)


def test_the_specialists_leave_most_of_a_multiplier_miter_to_the_search():
    """It has gates and XORs, but sweeping merges few, and Gauss learns no shorter clauses."""
    options = {"threads": 1, "deterministic": True, "strategy": "portfolio", "tick_limit": 4 * 10**8}
    (worker,) = api.solve(multiplier(11), **options).statistics["workers"]
    circuits, gauss = (worker["specialists"][name] for name in ("circuits", "parity"))
    assert circuits["undecided"] and gauss["side_conflicts"]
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
