"""`-v`, units of time, and `simplify`."""

import random

import pytest

import portfolio as api
from portfolio.common.configuring import make_settings
from tests.checks import satisfies
from tests.commands import model_in, portfolio
from tests.formulas import miter, random_ksat

HARD = random_ksat(random.Random(4), 170, ratio=4.6)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("1e3", 1000), ("90s", 90), ("15m", 900), ("1.5h", 5400), ("2d", 172800), ("8:00:00", 28800),
     ("10:30", 630), ("1-12", 129600), ("1-0:30", 88200), ("2-01:00:05", 176405)],
)  # fmt: skip
def test_a_time_limit_takes_units_and_slurms_forms(text, seconds):
    assert make_settings({"time_limit": text}).time_limit == seconds


@pytest.mark.parametrize("text", ["2x", "h", "1:2:3:4", "-5m", "nan"])
def test_a_bad_time_is_refused_with_examples(text):
    with pytest.raises(api.InputError, match="8:00:00"):
        make_settings({"time_limit": text})


def test_verbose_shows_where_the_work_went(cnf, capsys):
    api.solve(HARD, threads=2, verbose=True)
    for output in capsys.readouterr().err, portfolio(cnf(HARD), "-v").stdout:
        assert all(words in output for words in ("read and preprocessed", "% search", "c conflicts "))
    assert "% search" not in portfolio(cnf(HARD)).stdout


def test_a_model_of_the_simplified_formula_maps_back(cnf, tmp_path):
    clauses = miter(random.Random(0), 20, 200)[:-1] + random_ksat(random.Random(0), 20, ratio=3)
    path, files = cnf(clauses), ["--map", tmp_path / "map"]
    assert portfolio("simplify", path, "--out", tmp_path / "small.cnf.gz", *files).returncode == 0
    found = portfolio(tmp_path / "small.cnf.gz", "--strict").stdout
    mapped = model_in(portfolio("simplify", path, *files, "--model", "-", input=found).stdout)
    assert satisfies(mapped, clauses) and 0 < len(model_in(found)) < len(mapped) / 2
    for output, cause in [
        ("c\ns UNSATISFIABLE\n", "standard input: there is no model to map back; its answer, UNSAT,"),
        ("UNSAT\n", "its answer, UNSAT,"),
        ("s UNKNOWN\n", "the output holds no model"),
        ("s SATISFIABLE\nv 0\n", "does not satisfy clause 1"),
    ]:
        done = portfolio("simplify", path, *files, "--model", "-", input=output)
        assert (done.returncode, done.stdout, cause in done.stderr) == (1, "", True)
    assert portfolio("simplify", path, "--out", path).returncode == 1
    assert portfolio("simplify", cnf([[1], [-1]])).stdout == "p cnf 0 1\n0\n"


def test_simplify_replaces_its_own_files_and_keeps_them_in_step(cnf, tmp_path):
    small, way_back = tmp_path / "small.cnf", tmp_path / "map"
    for clauses in [[1, 2]], HARD:
        assert portfolio("simplify", cnf(clauses), "--out", small, "--map", way_back).returncode == 0
    before = way_back.read_bytes()
    assert len(small.read_text().splitlines()) > 100
    done = portfolio("simplify", cnf([[1, 2]]), "--out", tmp_path / "missing/small.cnf", "--map", way_back)
    assert (done.returncode, way_back.read_bytes()) == (1, before)
    done = portfolio("simplify", cnf([[1, 2]]), "--out", small, "--map", tmp_path / "missing/map")
    assert (done.returncode, list(tmp_path.glob(".portfolio-*"))) == (1, [])
