"""Guess and determine from Python: XORs, cubes, phases, first variables, and progress."""

import random

import pytest

import portfolio as api
from portfolio.query import statistics
from portfolio.tactics.cubes import CubeWork
from tests.commands import PROJECT, model_in, portfolio
from tests.formulas import random_ksat

HARD, ENDLESS = random_ksat(random.Random(4), 190, ratio=4.6), random_ksat(random.Random(0), 800, ratio=4.5)
CHAIN = [[-variable, variable + 1] for variable in range(1, 9)]


def test_xors_are_given_as_lists_to_every_call():
    assert api.solve([[1]], xors=[[1, 2], [-2, 3]]).model == [1, -2, -3]
    assert len(list(api.models([], xors=[[1, 2, 3]], assumptions=[1]))) == 2
    assert api.minimize([], [(1, [-1]), (2, [-2])], xors=[[1, 2]]).model == [1, -2]
    with pytest.raises(api.InputError, match="xors must be"):
        api.solve([], xors=[[1], [0]])


@pytest.fixture
def splits(monkeypatch):
    """The depth and the user's variable of each split."""
    seen, go_down = [], CubeWork._go_down

    def noting(own, cube, split):
        seen.append((len(cube.literals), int(own._problem.numbering.names[split.literal >> 1])))
        go_down(own, cube, split)

    monkeypatch.setattr(CubeWork, "_go_down", noting)
    return seen


def test_cubes_are_given_as_lists(splits):
    assert api.solve(HARD, cubes=[[7, 8], [7, -8], [-7]], threads=1, split_ticks=5000).status == "UNSAT"
    assert splits[0] == (0, 7)


@pytest.mark.parametrize("way", ["solve", "estimate", "Solver"])
@pytest.mark.parametrize("rule", ["activity", "lookahead"])
def test_the_first_variables_are_split_on_first(way, rule, splits):
    options = {"first": range(100, 106), "threads": 1, "split_ticks": 5000, "split": rule, "strategy": "cubes"}
    if way == "Solver":
        assert not api.Solver(HARD, easy_ticks=1, **options).solve()
    else:
        getattr(api, way)(HARD, tick_limit=10**7, **options)
    assert {variable for depth, variable in splits[:12] if depth < 3} <= set(range(100, 106))
    assert {variable for _, variable in splits} - set(range(100, 106))


@pytest.mark.parametrize("first", [1, 9])
def test_the_first_variable_is_decided_first_and_with_its_phase(first):
    """Whichever end of the chain is decided first forces the other against its phase."""
    expected = [variable if first == 1 else -variable for variable in range(1, 10)]
    assert api.solve(CHAIN, first=[first], phases=[1, -9], threads=1).model == expected
    with api.Solver(CHAIN, phases=[1, -9], first=[10 - first]) as solver:
        solver.set_first([first])
        assert (solver.solve(), solver.get_model()) == (True, expected)


def test_the_command_takes_ranges_of_first_variables(cnf):
    assert len(model_in(portfolio(cnf(CHAIN), "--first", "1-3, 7,500").stdout)) == 9
    assert "such as 1-80,97" in portfolio(cnf(CHAIN), "--first", "3-1").stderr


def test_a_callback_sees_the_progress_and_can_end_the_call(monkeypatch):
    monkeypatch.setattr(statistics, "REPORT_SECONDS", 0.05)
    seen = []

    def on_progress(figures):
        seen.append(figures)
        raise KeyError("enough")

    with pytest.raises(KeyError, match="enough"):
        api.solve(ENDLESS, on_progress=on_progress, threads=1)
    assert (seen[0].keys(), seen[0]["conflicts"] > 0) == ({"seconds", "conflicts", "done", "seconds_left"}, True)


def test_an_estimate_ends_at_its_precision(monkeypatch):
    monkeypatch.setattr(statistics, "REPORT_SECONDS", 0.05)
    clauses = random_ksat(random.Random(0), 280, ratio=4.5)
    rough, fine = (api.estimate(clauses, precision=factor, threads=1, deterministic=True) for factor in (4, 2))
    assert fine.high <= 2.001 * fine.core_seconds
    assert (rough.samples < fine.samples, fine.statistics["estimate"]["too_few_samples"]) == (True, False)
    with pytest.raises(api.InputError, match="that of an estimate"):
        api.solve(clauses, precision=2)


def test_templates_are_written_and_an_edited_one_stays(tmp_path):
    assert portfolio("templates", tmp_path).returncode == 0
    for name in (
        "slurm/solve.sbatch",
        "hostfiles/local.mpich",
        "examples/sweep/random-3.cnf",
        "examples/thesis/table-5.1.toml",
    ):
        assert (tmp_path / name).read_bytes() == (PROJECT / name).read_bytes()
    (tmp_path / "slurm/solve.sbatch").write_text("mine")
    assert (portfolio("templates", tmp_path).returncode, (tmp_path / "slurm/solve.sbatch").read_text()) == (1, "mine")


def test_a_batchs_folder_has_a_report(cnf, tmp_path):
    cnf(HARD, "in/a.cnf"), cnf(CHAIN, "in/b.cnf"), cnf(ENDLESS, "in/c.cnf")
    portfolio("batch", "in", "--tick-limit", "5e7", cwd=tmp_path)
    done = portfolio("report", "answers", "--plot-format", "svg", cwd=tmp_path)
    assert (done.returncode, done.stdout.splitlines()[1].split()[:4]) == (0, ["batch", "2", "1", "1"]), done.stderr
