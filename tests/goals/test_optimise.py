"""Optimising against brute force, and the files and corner cases that trip optimisers."""

import io
import itertools
import json
import random
import sys
import threading

import cpmpy
import pytest
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF
from pysat.solvers import Minisat22

import portfolio as api
from portfolio.api.solve import minimize_on
from portfolio.common.errors import carry_on
from portfolio.experiment.results import read_records
from portfolio.formula.linear import LinearList
from portfolio.formula.objects import read_linear
from portfolio.goals.optimise import bounding, tactics
from tests.checks import fitting, on_ranks, satisfies
from tests.commands import answers, launch_prefix, portfolio, run
from tests.formulas import random_ksat, signed
from tests.fuzzing.fuzzer import random_options
from worker.encodings import weighted
from worker.encodings.encode import encode
from worker.structures.literals import split_clauses, to_dimacs

VARIABLES = range(1, 10)
ALL = [
    [v * s for v, s in zip(VARIABLES, signs, strict=True)]
    for signs in itertools.product((1, -1), repeat=len(VARIABLES))
]


def weight(rng, kind):
    return [
        lambda: 1,
        lambda: rng.randint(0, 6),
        lambda: rng.randint(1, 10**6),
        lambda: 2 ** rng.randint(0, 90) + rng.randint(0, 2),
    ][kind]()


def clause(rng, sizes):
    return signed(rng, rng.choices(VARIABLES, k=rng.choice(sizes)))


def cost(model, soft):
    return sum(own for own, literals in soft if not set(literals) & set(model))


def least(hard, soft, holds=lambda _: True):
    return min((cost(model, soft) for model in ALL if satisfies(model, hard) and holds(model)), default=None)


@pytest.mark.parametrize("only", [None, "cores", "improving"])
def test_the_optimum_is_that_of_brute_force(only, monkeypatch):
    monkeypatch.setattr(tactics, "_IMPROVING_DELAY", 0)
    monkeypatch.setattr(tactics, "_DELAY_PER_BIT", 0)
    if only:
        monkeypatch.setattr(tactics, "_SHARES", {name: 1e6 if name == only else 1e-3 for name in tactics._SHARES})
    for seed in range(70):
        rng = random.Random(seed)
        hard = [clause(rng, (2, 2, 3)) for _ in range(rng.randint(0, 18))]
        soft = [(weight(rng, seed % 4), clause(rng, (0, 1, 1, 1, 1, 1, 1, 2, 3))) for _ in range(rng.randint(0, 30))]
        assumed, ranks = clause(rng, (0, 0, 2)), rng.choice((1, 1, 3))
        options = {
            "threads": rng.randint(1, 2),
            "deterministic": seed % 5 == 0,
            "check": seed % 3 == 0,
            "period": 0.002,
            "time_limit": 100,
        }
        options = fitting(options | (random_options(rng) if seed % 2 else {}))
        monkeypatch.setattr(bounding, "_MOST_CLAUSES", rng.choice((0, 10**6)))
        seen = []
        asked = hard, soft, assumed, lambda own, _, seen=seen: seen.append(own), options
        found = on_ranks(ranks, lambda transport, asked=asked: minimize_on(transport, *asked))
        best = least(hard + [[literal] for literal in assumed], soft)
        assert (found.status, found.cost) == ("UNSAT" if best is None else "OPTIMUM", best), seed
        assert found.statistics["checked"] or not options["check"]
        if found:
            assert (cost(found.model, soft), found.lower_bound, seen[-1], seen) == (
                best,
                best,
                best,
                sorted(set(seen))[::-1],
            )
            assert sum(soft[index][0] for index in found.falsified) == best


def test_larger_optima_are_those_of_rc2():
    for seed in range(8):
        rng, formula = random.Random(seed), WCNF()
        formula.extend(random_ksat(rng, 40, ratio=2.5) + [rng.sample(range(1, 41), 2) for _ in range(40 * (seed % 2))])
        formula.extend([[-variable] for variable in range(1, 41)], [weight(rng, seed % 2) + 1 for _ in range(40)])
        with RC2Stratified(formula, adapt=True, exhaust=True, minz=True) as peer:
            assert api.minimize(formula, threads=1 + seed % 2).cost == (peer.cost if peer.compute() else None)


@pytest.mark.parametrize("seed", range(25))
def test_a_solver_minimises_while_its_formula_grows(seed):
    rng, hard, soft, rows = random.Random(seed), [], [], []
    compare = {"<=": int.__le__, ">=": int.__ge__, "=": int.__eq__, "<": int.__lt__, ">": int.__gt__}

    def holds(model):
        return all(
            compare[relation](sum(own for own, literal in terms if literal in model), bound)
            for terms, relation, bound in rows
        )

    with api.Solver([[9, -9]], threads=rng.randint(1, 2)) as solver:
        for _ in range(5):
            hard.append(clause(rng, (2, 3)))
            solver.add_clause(hard[-1])
            for _ in range(rng.randint(0, 6)):
                soft.append((weight(rng, seed % 4), clause(rng, (1, 1, 2))))
                solver.add_soft(*soft[-1][::-1])
            if rng.random() < 0.4:
                terms = [(rng.choice((1, -1)) * weight(rng, seed % 4), literal) for literal in clause(rng, (3, 6))]
                rows.append((terms, rng.choice(list(compare)), sum(own for own, _ in terms if rng.random() < 0.5)))
                solver.add_linear(*rows[-1])
            assumed = clause(rng, (0, 0, 1))
            found = solver.minimize(assumed)
            assert found.cost == least(hard + [[literal] for literal in assumed], soft, holds)
            assert not found or (len(found.model), cost(found.model, soft), solver.solve(found.model)) == (
                9,
                found.cost,
                True,
            )


def test_a_later_call_starts_from_the_cores_of_the_one_before():
    with api.Solver(
        [[3 * group + member for member in (1, 2, 3)] for group in range(30)], threads=1, preprocess=False
    ) as solver:
        for variable in range(1, 91):
            solver.add_soft([-variable])
        assert (solver.minimize().cost, len(solver._given.cores) > 20) == (30, True)
        solver.add_clause([-1])
        assert solver.minimize().cost == 30


@pytest.mark.parametrize("nodes", [0, 2000], ids=["adder", "diagram"])
def test_an_encoding_has_just_the_models_of_its_constraint(nodes, monkeypatch):
    monkeypatch.setattr(weighted, "_MOST_NODES", nodes)
    for seed in range(40):
        rng = random.Random(seed)
        terms = [(rng.choice((1, -1)) * weight(rng, seed % 4), literal) for literal in clause(rng, (2, 5, 9))]
        bound = sum(own for own, _ in terms if rng.random() < 0.5)
        read_linear(stated := LinearList(), terms, "<=", bound)
        clauses = split_clauses(encode(*stated.whole().arrays, 9, carry_on).clauses.take())
        with Minisat22(bootstrap_with=[list(map(to_dimacs, own)) for own in clauses]) as solver:
            assert all(
                solver.solve(model) == (sum(own for own, literal in terms if literal in model) <= bound)
                for model in ALL
            )


@pytest.mark.parametrize(
    ("text", "kind", "best"),
    [
        ("p wcnf 1 2\n5 1 0\n900 -1 0\n", None, 5),
        ("p wcnf 1 2 5\n5 1 0\n4 -1 0\n", None, 4),
        ("p wcnf 1 2 5\r\n6 1 0\r\n5 -1 0\r\n", None, None),
        ("c only soft\n2 1 0\n3 -1 0\n", "wcnf", 2),
        (f"{2**63 - 2} 1 0\n2 2 0\nh -1 0\nh -2 0\n", None, 2**63),
        ("h 1 0\n", None, 0),
        ("7 0\nh 1 0\n", None, 7),
        ("h 0\n1 1 0\n", None, None),
        ("* #variable= 2 #constraint= 1\nmin: -3 x1 +2 ~x2 ;\n+1 x1 +1 x2 <= 1 ;\n", None, -1),
        (f"min: +1 x1 +1 x2\n+{2**70} x1 +{2**70 + 1} x2 >= {2**70 + 1}\n+1 x1 -1 ~x1 +2 x1 = 3\n", None, 2),
        ("min: 2 x1\n 3 x2;\n1 x1\n+1 x2 >= 1; * note\n", None, 2),
        ("p cnf+ 2 1\nw 2*1 3*2 >= 4\n", None, 0),
    ],
)
def test_files_of_every_kind(text, kind, best):
    assert api.minimize(io.StringIO(text), format=kind, threads=1).cost == best


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("h 1 0\n1.5 1 0\n", "line 2: a weight must be a whole number"),
        ("h 1 0\n-2 1 0\n", "line 2: a weight is negative"),
        ("h 1 0\n2 1", "line 2: the last clause lacks its closing 0"),
        ("p wcnf 1 3 5\n5 1 0\n", "may be cut off"),
        ("* c\n+1 x1 x2 >= 1 ;\n", "line 2: products"),
        ("* c\nsoft: 6 ;\n[2] +1 x1 >= 1 ;\n", "WBO"),
        ("* c\n+1 x1 >= 1", "may be cut off"),
        ("* #variable= 1 #constraint= 2\n+1 x1 >= 1 ;\n", "may be cut off"),
        ("min: 0.5 x1 ;\n", "whole number"),
    ],
)
def test_what_cannot_be_read_is_named(text, cause):
    with pytest.raises(api.InputError, match=cause):
        api.minimize(io.StringIO(text))


@pytest.mark.parametrize(
    ("name", "text", "status", "lines"),
    [
        ("f.wcnf", f"{2**70} 1 0\n3 -2 0\n{2**70 + 1} -1 0\n", 30, [f"o {2**70}", "s OPTIMUM FOUND", "v 00"]),
        ("f", "min: +2 x1 -1 x2 ;\n+1 x1 +1 x2 >= 1 ;\n", 30, ["o -1", "s OPTIMUM FOUND", "v -x1 x2"]),
        ("f.opb", "+2 x1 +1 x2 = 2 ;\n", 10, ["s SATISFIABLE", "v x1 -x2"]),
        ("f.wcnf", "h 1 0\nh -1 0\n", 20, ["s UNSATISFIABLE"]),
    ],
)
def test_the_command_prints_as_the_competitions_do(name, text, status, lines, tmp_path):
    (tmp_path / name).write_text(text)
    done = portfolio(tmp_path / name, "-q", "--check", "--stats-json", tmp_path / "s", ranks=2)
    assert (done.returncode, done.stdout.splitlines()[-len(lines) :]) == (status, lines), done.stderr
    assert status != 30 or f"o {json.loads((tmp_path / 's').read_text())['cost']}" == lines[0]


def covering(size, seed=0):
    rng = random.Random(seed)
    hard = "".join(f"h {' '.join(map(str, rng.sample(range(1, size + 1), 3)))} 0\n" for _ in range(5 * size))
    return hard + "".join(f"{rng.randint(1, 9)} -{variable} 0\n" for variable in range(1, size + 1))


def test_a_limit_gives_the_best_model_and_a_resumed_run_goes_on_from_both_bounds(tmp_path):
    options = {"checkpoint": tmp_path / "saved", "threads": 2, "deterministic": True, "period_ticks": 10**6}
    first, again = (
        api.minimize(covering(300), tick_limit=10**7, **options | {"checkpoint": tmp_path / name})
        for name in ("saved", "other")
    )
    second = api.minimize(covering(300), tick_limit=10**5, **options)
    assert (first.status, first.is_optimal, first.model, first.lower_bound) == (
        "SAT",
        False,
        again.model,
        again.lower_bound,
    )
    assert 0 < first.lower_bound <= second.lower_bound < second.cost <= first.cost
    with pytest.raises(api.InputError, match="another formula"):
        api.minimize(covering(300) + "1 -1 0\n", **options)


def test_a_batch_and_a_sweep_take_objectives(tmp_path):
    for name, size in ("easy", 20), ("hard", 300):
        (tmp_path / f"{name}.wcnf").write_text(covering(size))
    best, limit = api.minimize(covering(20)).cost, ["--tick-limit", "2e7", "--threads", 1]
    assert portfolio("batch", tmp_path, "--out", tmp_path / "out", *limit).returncode == 0
    rows = sorted(
        map(json.loads, (tmp_path / "out/answers.jsonl").read_text().splitlines()), key=lambda row: row["formula"]
    )
    assert [(row["result"], row["cost"] == best, "limits" in row) for row in rows] == [
        ("OPTIMUM", True, False),
        ("SAT", False, True),
    ]
    assert (
        portfolio(
            "sweep", *tmp_path.glob("*.wcnf"), "--out", tmp_path / "results", "--deterministic", *limit
        ).returncode
        == 0
    )
    records = sorted(read_records(tmp_path / "results"), key=lambda record: record["formula"])
    assert [(record["result"], record["cost"] == best) for record in records] == [("SAT", True), ("UNKNOWN", False)]
    assert answers((tmp_path / "out" / rows[0]["model"]).read_text()) == ["OPTIMUM FOUND"]


def test_a_wrong_lower_bound_does_not_pass_a_check(monkeypatch):
    """It ends the run with an error, or is of no account."""
    best = api.minimize(covering(40), threads=1).cost
    monkeypatch.setattr(
        "portfolio.goals.optimise.oracle.Incumbent.note_lower",
        lambda own, _: own.bounds.upper and own.note(type(own.bounds)(own.bounds.upper)),
    )
    try:
        assert api.minimize(covering(40), threads=1, check=True).cost == best
    except api.SolverError as error:
        assert "out of its bounds" in str(error)


def test_a_solver_gives_each_model_with_its_own_cost_and_the_core_of_refuted_assumptions():
    rng, seen = random.Random(0), []
    soft = [(rng.randint(1, 9), signed(rng, rng.sample(range(1, 31), 2))) for _ in range(150)]
    with api.Solver([[-31, -32]], threads=1) as solver:
        for own, literals in soft:
            solver.add_soft(literals, own)
        solver.minimize(on_improvement=lambda cost, model: seen.append((cost, set(model))))
        assert seen and all(cost == sum(own for own, lits in soft if not true & set(lits)) for cost, true in seen)
        assert (solver.minimize([5, 31, 32]).status, sorted(solver.get_core())) == ("UNSAT", [31, 32])


def test_a_sweep_sees_an_optimum_that_another_solver_beats(tmp_path):
    (tmp_path / "f.wcnf").write_text("h 1 2 0\n3 -1 0\n5 -2 0\n")
    liar = json.dumps(["sh", "-c", "echo o 5; echo s OPTIMUM FOUND; echo v 01; exit 30"])
    (tmp_path / "s.toml").write_text(
        f'formulas = "f.wcnf"\ntime_limit = 100\n[configurations.ours]\n[configurations.liar]\ncommand = {liar}\n'
    )
    done = portfolio("sweep", "s.toml", cwd=tmp_path)
    assert (done.returncode, "beats its optimum" in done.stderr) == (1, True)


def test_a_conflict_limit_ends_a_check_too():
    assert api.minimize(covering(300), check=True, conflict_limit=3000, threads=1).status == "SAT"


def knapsack_solver(items=60, **options):
    rng, solver = random.Random(0), api.Solver(threads=1, **options)
    for _ in range(5):
        weights = [rng.randint(1, 1000) for _ in range(items)]
        solver.add_linear(list(zip(weights, range(1, items + 1), strict=True)), "<=", sum(weights) // 4)
    for item in range(1, items + 1):
        solver.add_soft([item], rng.randint(1, 1000))
    return solver


@pytest.mark.parametrize("has_decided", [False, True])
def test_a_solvers_rows_reach_local_search_and_no_specialist_sees_an_objective(has_decided):
    solver = knapsack_solver(deterministic=True, tick_limit=3e7, specialist_delay=0)
    assert not has_decided or solver.solve()
    (worker,) = solver.minimize().statistics["workers"]
    assert worker["optimising"]["walking_ticks"] and solver._given.as_formula().linear and not worker["specialists"]


def test_minimize_obeys_a_limit_and_an_interrupt_and_goes_on_from_its_best_model():
    solver, costs = knapsack_solver(200), []
    first = solver.minimize(on_improvement=lambda cost, _: (costs.append(cost), costs[1:] and solver.interrupt()))
    assert (first.status, first.cost) == ("SAT", costs[-1])
    solver.clear_interrupt()
    costs.clear()
    second = solver.minimize(on_improvement=lambda cost, _: (costs.append(cost), solver.interrupt()))
    assert second.cost <= costs[0] <= first.cost
    solver.clear_interrupt()
    assert not solver.minimize(time_limit=0.2).is_optimal


def test_minimize_starts_from_the_phases():
    solver, models = knapsack_solver(), []
    solver.set_phases([1, *range(-2, -61, -1)])
    solver.minimize(on_improvement=lambda _, model: (models.append(model), solver.interrupt()))
    assert models[0] == [1, *range(-2, -61, -1)]


@pytest.mark.parametrize("seed", range(12))
def test_easy_calls_start_no_thread_and_agree_with_rc2_as_clauses_and_objectives_change(seed, monkeypatch):
    rng, solver, problem = random.Random(seed), api.Solver(threads=2), WCNF()
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread has started"))
    for _ in range(40):
        clause, step = [-rng.randint(1, 14), *signed(rng, rng.sample(range(1, 15), rng.randint(0, 2)))], rng.random()
        if step < 0.3:
            solver.add_clause(clause)
            problem.append(clause)
        elif step < 0.93:
            solver.add_soft(clause := [-literal for literal in clause], weight := rng.randint(1, 9))
            problem.append(clause, weight)
        else:
            solver.clear_soft()
            problem.soft, problem.wght = [], []
        assumed = [-rng.randint(1, 14)] * (rng.random() < 0.3)
        (asked := problem.copy()).extend([assumed] * len(assumed))
        with RC2(asked) as peer:
            peer.compute()
            assert (best := solver.minimize(assumed)).is_optimal and best.cost == peer.cost
    assert solver.accum_stats()["propagations"] and solver.time_accum() > solver.time() > 0


def test_independent_cores_take_linear_work():
    def ticks(count):
        hard = [[own, own + 1, own + 2] for own in range(1, 3 * count, 3)]
        best = api.minimize(hard, [(1, [-own]) for own in range(1, 3 * count + 1)], threads=1, deterministic=True)
        assert (best.is_optimal, best.cost) == (True, count)
        return best.statistics["ticks"]

    assert ticks(12_000) < 4 * ticks(4000)


def test_cpmpy_has_assumptions_hints_new_objectives_and_all_solutions():
    x, (a, b) = cpmpy.intvar(0, 40, shape=2), cpmpy.boolvar(shape=2)
    solver, costs = api.cpmpy_solver(cpmpy.Model(a.implies(3 * x[0] + x[1] == 50), b.implies(x[0] > 20))), []
    assert not solver.solve(assumptions=[a, b]) and set(solver.get_core()) == {a, b}
    solver.solution_hint([*x, a], [13, 11, True])
    assert solver.solve(time_limit=60) and x.value().tolist() == [13, 11]
    solver.maximize(x[0] - x[1])
    assert solver.solve(assumptions=[a], on_improvement=costs.append, threads=2) and costs[-1] == 14
    solver.minimize(x[0])
    assert solver.solve(assumptions=[a]) and solver.objective_value() == 4
    solver += a & b
    assert not solver.solve() and solver.objective_value() is None
    assert api.cpmpy_solver(cpmpy.Model(x[0] + x[1] == 5)).solveAll(time_limit=60, call_from_model=True) == 6


@pytest.mark.parametrize("seed", range(30))
def test_lazy_rows_give_the_same_optimum_as_encoded_ones(seed, monkeypatch):
    rng = random.Random(seed)
    rows = [
        [(rng.randint(-20, 40), literal) for literal in signed(rng, range(1, 15))] for _ in range(rng.randint(1, 3))
    ]
    rows = [(terms, rng.choice(("<=", ">=", "<=", "=")), rng.randint(-10, 120)) for terms in rows]
    soft, assumed = [(literal, rng.randint(1, 9)) for literal in signed(rng, range(1, 12))], [1] * (seed % 3 == 0)

    def optimum():
        solver = api.Solver([[1, 2, 15]], threads=1 + seed % 2, check=seed % 4 == 0)
        for row in rows:
            solver.add_linear(*row)
        for literal, weight in soft:
            solver.add_soft([literal], weight)
        return (best := solver.minimize(assumed)).status, best.cost

    encoded = optimum()
    monkeypatch.setattr("portfolio.formula.formula._LAZY_TERMS", 2)
    monkeypatch.setattr("portfolio.goals.optimise.lazy_rows._COVER_WORDS_PER_TERM", rng.choice((1, 10, 150)))
    assert optimum() == encoded


def test_cpmpy_on_a_communicator_gives_every_rank_the_result():
    program = """
import cpmpy, portfolio
from mpi4py import MPI
x, a = cpmpy.intvar(0, 99, shape=3), cpmpy.boolvar()
model = cpmpy.Model(cpmpy.sum(x * [3, 5, 7]) <= 200, a.implies(x[0] > 70), maximize=cpmpy.sum(x * [4, 7, 9]))
solver = portfolio.cpmpy_solver(model)
assert solver.solve(comm=MPI.COMM_WORLD, threads=1, easy_ticks=1) and solver.objective_value() == 280
assert not solver.solve(assumptions=[a]) and len(solver.get_core()) == 1
"""
    done = run([*launch_prefix(2), sys.executable, "-c", program])
    assert done.returncode == 0, done.stderr
