import itertools
import random

import pytest
from pysat.formula import CNFPlus
from pysat.solvers import Minicard, Minisat22

import portfolio as api
from portfolio.common.errors import carry_on
from portfolio.formula.linear import LinearList
from tests.formulas import random_ksat, signed
from worker.encodings.encode import encode
from worker.structures.literals import split_clauses, to_dimacs


def encoded(count, bound):
    (stated := LinearList()).add_count(range(1, count + 1), bound)
    return encode(*stated.whole().arrays, count, carry_on)


@pytest.mark.parametrize(
    ("count", "bound"),
    [*((count, bound) for count in (2, 3, 5, 9) for bound in range(-1, count + 1)), (150, 70), (200, 2), (9000, 4000)],
)
def test_an_encoding_allows_just_the_assignments_within_its_bound(count, bound):
    clauses = [list(map(to_dimacs, clause)) for clause in split_clauses(encoded(count, bound).clauses.take())]
    rng = random.Random(count)
    with Minisat22(bootstrap_with=clauses) as solver:
        for size in [min(max(bound + step, 0), count) for step in (-1, 0, 1, 2)] * (20 if count < 1000 else 2):
            true = set(rng.sample(range(1, count + 1), size))
            assert solver.solve([own if own in true else -own for own in range(1, count + 1)]) == (size <= bound)


def test_a_large_bound_takes_far_fewer_clauses_than_a_counter():
    assert encoded(2000, 1000).count < 200_000


@pytest.mark.parametrize("seed", range(30))
def test_all_ways_in_agree_with_minicard_and_show_no_added_variable(seed, tmp_path):
    rng, formula = random.Random(seed), CNFPlus()
    formula.extend([*random_ksat(rng, 30, ratio=2.5), [30, -30]])
    for _ in range(5):
        literals = signed(rng, rng.sample(range(1, 31), rng.randint(1, 20)))
        formula.append([literals, rng.randint(len(literals) // 4, len(literals) * 2 // 3)], is_atmost=True)
    with Minicard(bootstrap_with=formula.clauses) as oracle:
        expected = all(oracle.add_atmost(*own) is None for own in formula.atmosts) and oracle.solve()
    lines = [*formula.clauses, *(["k", len(own) - k, *(-literal for literal in own)] for own, k in formula.atmosts)]
    knf = f"p knf 30 {len(lines)}\n" + "".join(" ".join(map(str, line)) + " 0\n" for line in lines)
    formula.to_file(tmp_path / "f.cnf")
    solver = api.Solver(formula, threads=1)
    models = [api.solve(own, threads=1, strict=True).model for own in (formula, knf, tmp_path / "f.cnf")]
    for model in *models, solver.solve() and solver.get_model():
        assert bool(model) == expected
        assert not model or len(model) == 30
        assert not model or all(len(set(own) & set(model)) <= k for own, k in formula.atmosts)


def test_variables_that_come_after_a_constraint_are_the_users():
    with api.Solver(threads=1) as solver:
        solver.add_atmost(list(range(1, 13)), 2)
        solver.append_formula("p cnf 15 2\n13 0\n-13 15 0\n")
        solver.add_xor_clause([14, 15])
        assert (solver.solve([1, 2, 3, 13]), sorted(solver.get_core()), solver.nof_vars()) == (False, [1, 2, 3], 15)
        assert sorted(solver.propagate([1, 2])[1]) == [*range(-12, -2), 1, 2]
        models = list(solver.enum_models())
        assert (len(models), {tuple(model[12:]) for model in models}) == (1 + 12 + 66, {(13, -14, 15)})
        assert all(abs(literal) <= 15 for clause in solver.learnt_clauses() for literal in clause)


def test_counting_takes_the_constraints_as_they_are():
    rows, formula = [list(range(1 + 20 * row, 21 + 20 * row)) for row in range(21)], CNFPlus()
    for literals in rows:
        formula.append([[-literal for literal in literals], 20 - 5], is_atmost=True)
    for column in zip(*rows, strict=True):
        formula.append([list(column), 5], is_atmost=True)
    assert api.solve(formula, threads=1, symmetry=False, tick_limit=5e8).status == "UNSAT"


@pytest.mark.parametrize("line", ["k 1 2 3", "k x 1 0", "k", "1 2 <= x"])
def test_a_bad_constraint_is_named_with_its_line(line):
    with pytest.raises(api.InputError, match="line 2"):
        api.solve(f"p knf 3 1\n{line}\n")


def test_a_formula_that_is_refused_for_its_weights_adds_no_clause():
    formula = CNFPlus()
    formula.append([1])
    formula.append([[1, 2, 3], 3, [2, 2.5, 1]], is_atmost=True)
    with api.Solver() as solver:
        with pytest.raises(api.InputError, match="whole number"):
            solver.append_formula(formula)
        assert solver.solve(assumptions=[-1])


def test_a_huge_constraint_takes_clauses_in_proportion_to_its_literals():
    assert encoded(20_000, 10_000).count < 15 * 20_000


def test_conditional_bounds_on_the_same_literals_share_one_counter():
    literals = list(range(1, 41))
    with api.Solver() as solver:
        for bound in 2, 0, 5, 4, 6:
            solver.add_atmost([-100 - bound] * (40 - bound) + literals, 40)
        assert solver.nof_clauses() < 2 * 40 * 7
        for bound, true in itertools.product((0, 2, 4, 5, 6), range(9)):
            assert solver.solve([-100 - bound, *literals[::-4][:true]]) == (true <= bound)
        assert solver.solve(literals)


def test_constraints_may_stand_among_the_clauses_as_in_pysat():
    formula = [[1, 2], [[1, 2, 3], 1]]
    with api.Solver() as solver:
        solver.append_formula(formula)
        assert len(list(solver.enum_models())) == len(list(api.models(formula))) == 2
