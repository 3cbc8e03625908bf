import random
from collections import Counter

import numpy as np
import pytest

from tests import formulas
from tests.checks import assert_refutes, assert_refutes_at_any_length, is_satisfiable, satisfies
from tests.formulas import miter, shuffled, signed, structured_formula, variable_count
from tests.worker.helpers import DratFile, problem_of, signed_model
from worker.data.problem import REFUTED, SAT, UNKNOWN, UNSAT, no_items
from worker.engine.forms import Form, FormTree
from worker.engine.worker import Worker
from worker.specialists.certificates import clause_set
from worker.specialists.context import CertificateError, Finding, SpecialistContext
from worker.specialists.counting.check import ArgumentCheck
from worker.specialists.parity.check import check_sum, check_xor
from worker.specialists.parity.recovery import Xor
from worker.specialists.run import SpecialistRun
from worker.specialists.symmetry.check import check_symmetries
from worker.specialists.symmetry.fixing import Fixing
from worker.specialists.table import SPECIALISTS, hosts_of
from worker.structures.literals import to_dimacs

RNG = random.Random(0)


def searched(context, form):
    """Stand in for the team. A refutation of a form that is not proved only lets its specialist go on."""
    forms, worker, status = FormTree([Form("read", context.problem)]), Worker({}), UNKNOWN
    form = forms.adopt(form)
    worker.load(form.problem, context.log if form.is_proved else None)
    while status == UNKNOWN:
        status = worker.run(10**6)
    if status == SAT:
        return Finding(SAT, forms.models_as_read(form, worker.model()[np.newaxis])[0])
    failed = forms.failed_as_read(form, worker.failed() if status == REFUTED else no_items())
    return Finding(UNSAT, failed=failed) if form.is_proved else None


def consult(name, clauses, assumptions=(), log=None, most_ticks=10**9):
    """The finding, the facts on the way to it, and the counters."""
    context = SpecialistContext(problem_of(clauses, assumptions), {}, log, must_prove=log is not None)
    run, finding = SpecialistRun(name, context), None
    while not (finding or run.ended) and (name != "local_search" or context.ticks < 3 * 10**6):  # it never gives up
        finding = run.step()
        while context.forms and not finding:
            finding = searched(context, context.forms.pop())
        assert context.ticks < most_ticks
    if log:
        log.finish()
    return finding, [pair for facts in context.facts for pair in facts.tolist()], context.counters


@pytest.mark.parametrize(
    ("name", "clauses"),
    [
        ("parity", [*formulas.tseitin(random.Random(2), 200), *formulas.tseitin(random.Random(2), 200)[:9]]),
        (
            "parity",
            formulas.parity(range(1, 12), 1) + formulas.parity(range(1, 7), 0) + formulas.parity(range(7, 12), 0),
        ),
        ("counting", formulas.sparse_pigeonhole(RNG, 81, 80, 6)),
        ("counting", formulas.sparse_pigeonhole(RNG, 31, 30, 8, sequential=True)),
        ("counting", formulas.chessboard(20, [(0, 0), (19, 19)])),
        ("counting", formulas.subset_cardinality(random.Random(1), 80)),
        ("counting", formulas.colouring(RNG, 60, 11, 0.3, 12)),
        ("counting", formulas.perfect_matching([(v, (v + step) % 51) for v in range(51) for step in (1, 4, 9)])),
        ("symmetry", formulas.pigeonhole(14)),
        ("symmetry", formulas.binary_pigeonhole(17, 4)),
        ("symmetry", formulas.ramsey(14, 3, 5)),
        ("circuits", miter(RNG, 30, 3000, 0.5, distinct=True)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_family_is_refuted_in_any_order_within_a_budget(name, clauses):
    for seed in range(2):
        finding = consult(name, shuffled(random.Random(seed), clauses), most_ticks=2 * 10**8)[0]
        assert finding and finding.status == UNSAT


def noisy_parities(rng, variables, xors):
    """Long XORs beside plain clauses, which only elimination during the search can combine."""
    clauses, last = formulas.random_ksat(rng, variables, ratio=2), variables
    for _ in range(xors):
        first, *rest = signed(rng, rng.sample(range(1, variables + 1), variables // 2))
        for literal in rest:
            clauses += formulas.parity([first, literal, last + 1], False)
            first = last = last + 1
        clauses.append([first])
    return clauses


@pytest.mark.parametrize(
    ("name", "clauses"),
    [
        ("counting", formulas.sparse_pigeonhole(RNG, 11, 10, 4, sequential=True)),
        ("counting", formulas.chessboard(6, [(0, 0), (5, 5)])),
        ("counting", formulas.subset_cardinality(random.Random(3), 12)),
        ("counting", formulas.perfect_matching([(v, (v + step) % 11) for v in range(11) for step in (1, 4)])),
        ("symmetry", formulas.pigeonhole(6)),
        ("parity", noisy_parities(random.Random(1), 14, 12)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_specialists_proof_checks(name, clauses, tmp_path):
    clauses = shuffled(random.Random(0), clauses)
    finding = consult(name, clauses, log=DratFile(tmp_path / "proof").log())[0]
    assert (finding.status, finding.is_certified) == (UNSAT, False)
    assert_refutes(clauses, tmp_path / "proof")


@pytest.mark.parametrize("seed", range(4))
def test_long_xors_beside_plain_clauses_need_little_search(seed):
    clauses = noisy_parities(random.Random(seed), 100, 40)
    assert satisfies(signed_model(consult("parity", clauses, most_ticks=3 * 10**7)[0].model), clauses)


def test_local_search_finds_a_model_that_keeps_to_the_assumptions():
    clauses = formulas.random_ksat(random.Random(0), 1000, ratio=3.8)
    assert satisfies(signed_model(consult("local_search", clauses, [5, -6])[0].model), [*clauses, [5], [-6]])


@pytest.mark.parametrize("name", SPECIALISTS)
def test_findings_and_facts_are_right_on_structured_and_nearly_structured_formulas(name, tmp_path):
    seen = Counter()
    for seed in range(250):
        rng = random.Random(seed)
        clauses = structured_formula(rng)
        assumptions = signed(rng, rng.sample(range(1, variable_count(clauses) + 1), rng.choice((0, 0, 0, 2))))
        log = DratFile(tmp_path / "proof").log() if seed % 2 and not assumptions else None
        finding, facts, _ = consult(name, clauses, assumptions, log)
        for first, second in facts[:8]:
            cases = [[first ^ 1]] if second < 0 else [[first, second ^ 1], [first ^ 1, second]]
            assert not any(is_satisfiable(clauses, list(map(to_dimacs, context))) for context in cases), seed
        if finding and finding.status == SAT:
            assert satisfies(signed_model(finding.model), clauses + [[literal] for literal in assumptions]), seed
        elif finding:
            failed = list(map(to_dimacs, finding.failed.tolist()))
            assert set(failed) <= set(assumptions) and not is_satisfiable(clauses, failed), seed
            if log:
                assert_refutes_at_any_length(clauses, tmp_path / "proof")
        seen[finding and finding.status] += 1
    assert seen[UNSAT] > 15 or name == "local_search"
    assert seen[SAT] > 0 or name == "counting"


def test_parity_solves_a_system_with_a_few_other_clauses():
    rng = random.Random(1)
    rows = [rng.sample(range(1, 301), 4) for _ in range(280)]
    clauses = [clause for row in rows for clause in formulas.parity(row, 0)] + [[1, 2, 3], [4, 5, -6, 7]]
    assert satisfies(signed_model(consult("parity", clauses)[0].model), clauses)


def test_equal_circuits_are_merged_by_structure_alone():
    for rng in map(random.Random, range(8)):
        counters = consult("circuits", shuffled(rng, miter(rng, 40, 500, rebuilt=0, distinct=True)))[2]
        assert (counters["gates"], counters["hashed"] >= 490) == (1004, True)


def finished(steps):
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def test_false_certificates_are_caught():
    problem = problem_of([[1, 2, 3], [-1, -2], [-1, -3], [4, 5]])
    swap_1_2, swap_2_3 = np.array([2, 3, 0, 1, 4, 5, 6, 7, 8, 9]), np.array([0, 1, 4, 5, 2, 3, 6, 7, 8, 9])
    finished(check_symmetries(problem, [], [swap_2_3]))
    for check in (
        lambda: check_xor(finished(clause_set(problem)), Xor((3, 4), True)),
        lambda: check_sum([Xor((1, 2), True), Xor((1, 2), True)], Xor((), True)),
        lambda: ArgumentCheck(problem, []).check_sum([([0, 2, 4], 1), ([1, 3, 5], 3)], [1, 1]),
        lambda: ArgumentCheck(problem, []).check_sum([([0, 2, 4], 1), ([1, 3], 1)], [1, 1]),
        lambda: ArgumentCheck(problem, []).check_remainder([([0, 2, 4], 1)], [1], 2),
        lambda: check_symmetries(problem, [], [swap_1_2]),
        lambda: check_symmetries(problem, [Fixing([0, 2, 4], [swap_2_3])], []),
        lambda: check_symmetries(problem, [], None),
    ):
        with pytest.raises(CertificateError):
            finished(check())


def test_specialists_go_to_different_workers():
    assert [list(hosts_of(name, 1)) for name in SPECIALISTS] == [[0]] * 7
    assert [list(hosts_of(name, 9)) for name in SPECIALISTS] == [[2], [0, 4, 8], [0], [1], [2], [3], [3, 7]]
