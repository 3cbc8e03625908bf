"""Each cell of the manual's table of what combines, tried as a user would."""

import json
import re

import pytest

import portfolio as api
from tests.commands import PROJECT, portfolio
from tests.formulas import pigeonhole

REFUTABLE, COUNTABLE = pigeonhole(5), [[1, 2, 3], [-1, -2]]  # the second has five models
SOFT = [(2, [-1]), (3, [-2]), (4, [-3])]  # with that second one, the least cost is 2
QUICK = {"threads": 2}


def cells():
    text = (PROJECT / "docs/usage.md").read_text().partition("## What combines")[2].partition("\n## ")[0]
    head, _, *rows = [
        [cell.strip() for cell in line.strip("|").split("|")] for line in re.findall(r"^\|.*", text, re.M)
    ]
    return [(row[0], goal, cell) for row in rows for goal, cell in zip(head[1:], row[1:], strict=True)]


def call(goal, **options):
    """Returns whether the API's call for that goal gives the right result."""
    if goal == "Decide":
        return api.solve(REFUTABLE, **QUICK, **options).status == "UNSAT"
    if goal == "Enumerate":
        return len(list(api.models(COUNTABLE, **QUICK, **options))) == 5
    if goal == "Optimise":
        return api.minimize(COUNTABLE, SOFT, **QUICK, **options).cost == 2
    return api.estimate(REFUTABLE, time_limit=5, **QUICK, **options).status == "UNSAT"


def resumes(goal, folder, _):
    options = {"checkpoint": folder / "saved", "conflict_limit": 50, **QUICK}
    if goal == "Enumerate":
        first = list(api.models(COUNTABLE, models=2, **options))
        return len({*map(tuple, first + list(api.models(COUNTABLE, **options)))}) == 5
    ask = {"Decide": api.solve, "Estimate": api.estimate, "Optimise": api.minimize}[goal]
    return [ask(pigeonhole(9), **options, counting=False, symmetry=False).statistics["resumed"] for _ in range(2)] == [
        False,
        True,
    ]


def in_a_batch(goal, folder, cnf):
    if goal == "Optimise":
        (folder / "f.wcnf").write_text("h 1 0\n7 -1 0\n")
        return "cost 7" in portfolio("batch", folder / "f.wcnf", "--out", folder / "out").stdout
    flags = {"Decide": [], "Enumerate": ["--models", "all"], "Estimate": ["--estimate"]}[goal]
    done = portfolio("batch", cnf(COUNTABLE if goal == "Enumerate" else REFUTABLE), "--out", folder / "out", *flags)
    row = json.loads((folder / "out/answers.jsonl").read_text())
    return done.returncode == 0 and (row["models"] == 5 if goal == "Enumerate" else row["result"] == "UNSAT")


def in_a_solver(goal, *_):
    if goal == "Enumerate":
        return api.Solver(COUNTABLE, **QUICK).count_models() == 5
    if goal == "Optimise":
        (solver := api.Solver([[1]], **QUICK)).add_soft([-1], 7)
        return solver.minimize().cost == 7
    solver = api.Solver(REFUTABLE, **QUICK)
    return not solver.solve() if goal == "Decide" else solver.estimate(time_limit=5).status == "UNSAT"


def with_cubes(goal, folder, _):
    (folder / "cubes").write_text("a 1 0\na -1 0\n")
    return call(goal, cubes=folder / "cubes")


def under_assumptions(goal, *_):
    if goal == "Enumerate":
        return len(list(api.models(COUNTABLE, assumptions=[1], **QUICK))) == 2
    return call(goal, assumptions=[1])


TRIALS = {
    "A call from Python": lambda goal, *_: call(goal),
    "`Solver`": in_a_solver,
    "`batch`": in_a_batch,
    "Assumptions": under_assumptions,
    "`--checkpoint`": resumes,
    "`--deterministic`": lambda goal, *_: call(goal, deterministic=True),
    "`--cubes`": with_cubes,
    "`--check`": lambda goal, *_: call(goal, check=True),
    "`--proof`": lambda goal, folder, _: call(goal, proof=folder / "proof") and (folder / "proof").exists(),
}


def test_every_trial_has_its_row():
    assert {feature for feature, *_ in cells()} == TRIALS.keys()


@pytest.mark.parametrize(("feature", "goal", "cell"), cells(), ids=lambda text: text[:18])
def test_the_table_is_true(feature, goal, cell, tmp_path, cnf):
    if cell.startswith("No: "):
        with pytest.raises(api.InputError, match=re.escape(cell.removeprefix("No: "))):
            TRIALS[feature](goal, tmp_path, cnf)
    else:
        assert TRIALS[feature](goal, tmp_path, cnf)
