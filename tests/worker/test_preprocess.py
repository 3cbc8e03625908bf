import itertools
import random

import pytest

from portfolio.formula.objects import from_clauses
from tests.checks import assert_refutes, is_satisfiable, satisfies
from tests.formulas import Circuit, any_formula, miter, pigeonhole, random_ksat, signed, variable_count
from tests.worker.helpers import DratFile, finish, loaded, problem_of, signed_model
from worker.data.problem import SAT, UNKNOWN, UNSAT, no_items
from worker.engine.preprocess import Preprocessor
from worker.structures.literals import split_clauses, to_dimacs

TECHNIQUES = ("lucky", "probe", "substitute", "subsume", "eliminate", "congruence", "sweep", "bva")


def only(*techniques):
    return {name: name in techniques for name in TECHNIQUES}


def preprocess(clauses, options, assumptions=(), log=None):
    preprocessor = Preprocessor(options, log)
    status, problem, back = preprocessor.run(problem_of(clauses, assumptions))
    left = [list(map(to_dimacs, clause)) for clause in split_clauses(problem.clauses)]
    return status, problem, back, left, preprocessor.counters


@pytest.mark.parametrize(
    ("technique", "clauses", "counter", "count"),
    [
        ("probe", [[-1, 2], [-1, 3], [-2, -3, 4], [-2, -3, -4]], "failed_literals", 1),
        ("substitute", [[-1, 2], [-2, 3], [-3, 1], [1, 4, 5]], "substituted", 2),
        ("subsume", [[1, 2, 3], [1, 2, 3, 4], [1, 5], [1, 5, 6]], "subsumed", 2),
        ("subsume", [[1, 2, 3], [1, 2, -3, 4], [1, 5], [1, -5, 6]], "strengthened", 2),
    ],
)
def test_a_technique_fires_only_when_it_is_on(technique, clauses, counter, count):
    assert getattr(preprocess(clauses, only(technique))[-1], counter) == count
    assert getattr(preprocess(clauses, only())[-1], counter) == 0


@pytest.mark.parametrize(("technique", "rebuilt"), [("congruence", 0), ("sweep", 1)])
def test_a_miter_falls_to_one_technique_with_a_proof(technique, rebuilt, tmp_path):
    circuit = Circuit(12)
    left = right = circuit.inputs
    for kind in ("xor", "ite", "and", "xor", "ite") * 2:
        build = circuit.rebuilt_gate if rebuilt else circuit.gate
        left, right = (
            [make(kind, [layer[i], -layer[i - 1], layer[i - 5]]) for i in range(12)]
            for make, layer in ((circuit.gate, left), (build, right))
        )
    differences = [circuit.gate("xor", pair) for pair in zip(left, right, strict=True)]
    clauses = [*circuit.clauses, differences]
    assert preprocess(clauses, only(technique), log=DratFile(tmp_path / "proof").log())[0] == UNSAT
    assert_refutes(clauses, tmp_path / "proof")
    assert preprocess(clauses, only())[0] == UNKNOWN


@pytest.mark.parametrize("kind", ["and", "xor", "ite"])
def test_a_gate_lets_a_variable_go_that_would_not_fit_the_bound(kind):
    circuit = Circuit(40)
    output = circuit.gate(kind, [1, 2, 3] if kind == "ite" else [1, 2])
    uses = 3 if kind == "and" else 2
    clauses = circuit.clauses + [[sign * output, 10 + 2 * i + (sign < 0), 30] for i in range(uses) for sign in (1, -1)]
    frozen = range(1, 41)
    options = only("eliminate") | {"eliminate_bound": 0}
    assert preprocess(clauses, options, frozen)[-1].eliminated == 1
    assert preprocess(clauses, options | {"gates": False}, frozen)[-1].eliminated == 0


def test_variable_addition_shrinks_at_most_one_constraints():
    clauses = pigeonhole(12)
    _, problem, _, left, counters = preprocess(clauses, only("bva"))
    assert len(left) < 0.7 * len(clauses)
    assert problem.added == counters.added_variables > 0
    assert problem.numbering.names[-1] == variable_count(clauses) + 2 * problem.added - 1


def test_variable_addition_outlasts_its_budget_while_it_saves_clauses():
    groups = [range(first, first + 30) for first in range(1, 1500, 30)]
    clauses = [[-one, -other] for group in groups for one, other in itertools.combinations(group, 2)]
    *_, left, counters = preprocess(clauses, only("bva") | {"preprocess_effort": 0.02})
    assert len(left) < 0.3 * len(clauses)
    assert counters.ticks > 5 * 0.02 * 3_000_000


def test_variables_are_dense_and_frozen_ones_keep_their_meaning():
    for seed in range(300):
        rng = random.Random(seed)
        clauses = [*any_formula(rng, 0.4), [1, 2, 3]]
        assumptions = signed(rng, rng.sample(range(1, variable_count(clauses) + 1), 2))
        status, problem, back, left, _ = preprocess(clauses, {}, assumptions)
        if status == UNSAT:
            assert not is_satisfiable(clauses), seed
            continue
        assumed = list(map(to_dimacs, problem.assumptions.tolist()))
        assert {abs(literal) for clause in [*left, assumed] for literal in clause} >= set(
            range(1, problem.variables - problem.added + 1)
        )
        worker = loaded(left, assumed, problem.variables)
        assert (finish(worker) == SAT) == is_satisfiable(clauses, assumptions), seed
        if is_satisfiable(clauses, assumptions):
            assert satisfies(
                signed_model(back.models(worker.model()[None])[0]), clauses + [[literal] for literal in assumptions]
            ), seed


def test_a_budget_of_nothing_changes_nothing():
    clauses = miter(random.Random(5), 10, 60)
    counters = preprocess(clauses, {"preprocess_effort": 0})[-1]
    assert counters.eliminated == counters.substituted == counters.added_variables == 0


def test_elimination_in_order_keeps_the_models_of_a_formula_too_large_for_the_cache():
    circuit, rng = Circuit(50), random.Random(0)
    while circuit.top < 310_000:
        circuit.gate("and", signed(rng, rng.sample(range(circuit.top - 20, circuit.top + 1), 2)))
    assumptions = signed(rng, circuit.inputs)
    _, problem, back, left, counters = preprocess(circuit.clauses, only("eliminate"), assumptions)
    assert counters.eliminated > 100_000
    worker = loaded(left, list(map(to_dimacs, problem.assumptions.tolist())), problem.variables)
    assert finish(worker) == SAT
    assert satisfies(
        signed_model(back.models(worker.model()[None])[0]), circuit.clauses + [[literal] for literal in assumptions]
    )


@pytest.mark.parametrize("options", [{}, {"preprocess_effort": 0.001}])
def test_no_repeated_clause_outlives_preprocessing(options):
    rng = random.Random(0)
    clauses = random_ksat(rng, 300)
    copies = [rng.sample(clauses[0], 3) for _ in range(5000)] + clauses
    problem = Preprocessor(options).run(from_clauses(clauses + copies).as_problem(no_items()))[1]
    left = list(map(frozenset, split_clauses(problem.clauses)))
    assert len(left) == len(set(left)) <= len(clauses)
