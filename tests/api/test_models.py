"""Enumeration, against truth tables and PySAT."""

import itertools
import json
import random
import threading

import pytest
from pysat.formula import CNF
from pysat.solvers import Minisat22

import portfolio as api
from examples.generate import queens
from portfolio.common.settings import Settings
from portfolio.formula.reading import read_formula
from tests.checks import fitting
from tests.commands import answers, portfolio
from tests.formulas import any_formula, random_ksat, shuffled, variable_count
from tests.fuzzing.fuzzer import random_options


def models_by_pysat(clauses, projection):
    found = []
    with Minisat22(bootstrap_with=[*clauses, *([v, -v] for v in projection)]) as solver:
        while solver.solve():
            found.append([solver.get_model()[variable - 1] for variable in projection])
            solver.add_clause([-literal for literal in found[-1]])
    return sorted(found)


def printed_models(output):
    numbers = [int(word) for line in output.splitlines() if line.startswith("v ") for word in line.split()[1:]]
    return [tuple(run) for is_model, run in itertools.groupby(numbers, bool) if is_model]


@pytest.mark.parametrize("first", [0, 60])
def test_each_projected_model_comes_once_under_any_options(first):
    for seed in range(first, first + 30):
        rng = random.Random(seed)
        clauses = any_formula(rng, 0.6) if seed % 2 else random_ksat(rng, 60, ratio=3.7)
        variables = range(1, variable_count(clauses) + 3)
        projection = rng.sample(variables, rng.randint(0, min(9, len(variables))))
        options = random_options(rng) | {"threads": rng.randint(1, 3), "deterministic": seed % 3 == 0}
        assert sorted(api.models(clauses, projection, **fitting(options))) == models_by_pysat(clauses, projection), seed


@pytest.mark.parametrize("seed", range(10))
def test_no_model_is_lost_where_plain_backtracking_and_learning_take_turns(seed, monkeypatch):
    rng, turns = random.Random(seed), random.Random(seed)
    monkeypatch.setattr("worker.cubes.lister._Ways.is_plain_due", property(lambda _: turns.random() < 0.5))
    clauses = shuffled(rng, queens(8)) if seed % 3 == 0 else random_ksat(rng, 34, ratio=3.3)
    projection = rng.sample(range(1, variable_count(clauses) + 1), variable_count(clauses) // (1 + seed % 2))
    options = {
        "threads": 1,
        "deterministic": True,
        "slice_ticks": rng.choice((30, 300)),
        "chrono": rng.choice((1, 100)),
    }
    assert sorted(api.models(clauses, projection, **options)) == models_by_pysat(clauses, projection)


@pytest.mark.parametrize(
    ("formula", "count"),
    [("p cnf 0 0\n", 1), ("p cnf 3 0\n", 8), ("p cnf 900 1\nc ind 1 900 0\n1 7 0\n", 4), ("p cnf 1 2\n1 0\n-1 0\n", 0),
     ("p cnf 9 1\nx1 2 3 4 5 6 7 8 9 0\n", 256), ("p knf 12 1\nk 10 1 2 3 4 5 6 7 8 9 10 11 12 0\n", 79)],
)  # fmt: skip
def test_unused_variables_count_and_added_ones_do_not(formula, count):
    found = list(map(tuple, api.models(formula, threads=2)))
    assert len(found) == len(set(found)) == count


@pytest.mark.parametrize("ranks", [0, 3])
def test_the_command_prints_one_answer_and_all_models(ranks, cnf, tmp_path):
    done = portfolio(cnf(queens(9)), "--models", "all", "--stats-json", tmp_path / "s", ranks=ranks)
    statistics, found = json.loads((tmp_path / "s").read_text()), printed_models(done.stdout)
    assert (done.returncode, answers(done.stdout), len(found), len(set(found))) == (10, ["SATISFIABLE"], 352, 352)
    assert (statistics["result"], statistics["models"], statistics["models_complete"]) == ("SAT", 352, True)


def test_a_limit_on_the_models_and_a_projection_from_the_file(tmp_path):
    text = "p cnf 60 1\nc p show 3 1 0\nc p show " + " ".join(map(str, range(4, 50))) + " 0\n1 2 0\n"
    done = portfolio("--models", 5, "--stats-json", tmp_path / "s", input=text)
    assert [(len(model), abs(model[0])) for model in set(printed_models(done.stdout))] == [(48, 3)] * 5
    assert (done.returncode, json.loads((tmp_path / "s").read_text())["models_complete"]) == (10, False)
    assert portfolio("--models", "all", input="p cnf 1 2\n1 0\n-1 0\n").returncode == 20


def test_a_projection_is_read_whatever_its_length_and_line_ends():
    assert read_formula("p cnf 3 1\rc ind 3 0\rc index 2\rc p show 1 3 0\r1 2 0\r", Settings()).projection == [3, 1]
    variables = list(range(1, 500_000))
    assert (
        read_formula(f"p cnf 3 1\nc ind {' '.join(map(str, variables))} 0\n1 2 0\n", Settings()).projection == variables
    )


def test_a_projection_may_have_a_note_and_is_never_lost_in_silence():
    assert len(list(api.models("p cnf 3 1\nc ind 1 0 c note\n1 2 0\n"))) == 2
    assert len(list(api.models(CNF(from_string="c ind 1 0\np cnf 3 1\n1 2 3 0\n")))) == 2
    for text in "p cnf 3 1\nc ind 1, 2 0\n1 2 0\n", "p cnf 3 1\n1 2 0\nc ind 1":
        assert api.solve(text)
        with pytest.raises(api.InputError, match=r"line .: .*projection"):
            next(api.models(text))


def test_a_deep_path_makes_few_cubes(tmp_path):
    found = api.models([list(range(1, 3001))], models=500, threads=2, slice_ticks=10_000, stats_json=tmp_path / "s")
    assert len(set(map(tuple, found))) == 500
    assert json.loads((tmp_path / "s").read_text())["cubes"]["splits"] < 50


def test_leaving_the_loop_stops_the_work_and_a_limit_is_no_silent_end():
    before = threading.active_count()
    assert len(list(itertools.islice(api.models("p cnf 70 0\n", threads=2), 1000))) == 1000
    assert threading.active_count() <= before + 1
    with pytest.raises(api.SolverError, match="before the last model"):
        list(api.models(queens(12), threads=1, conflict_limit=100))


def test_the_statistics_never_replace_the_formula(cnf):
    path = cnf([[1, 2]])
    with pytest.raises(api.InputError, match="different files"):
        next(api.models(path, stats_json=path))
    assert len(list(api.models(path))) == 3
