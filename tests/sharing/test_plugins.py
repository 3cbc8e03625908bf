"""A researcher's bench: plug-ins, named set-ups, sampled imports, and the thesis's tables."""

import json
import random
import re

import pytest

import portfolio as api
from portfolio.common.configuring import make_settings
from portfolio.experiment.comparison import compare
from portfolio.experiment.execute import ranked_pairs
from portfolio.experiment.imports import experiment_tables
from portfolio.experiment.results import read_records
from portfolio.experiment.spec import make_sweep, read_sweep
from portfolio.experiment.tables import notes
from tests.commands import PROJECT, SOLVER, launch_prefix, portfolio, run
from tests.formulas import random_ksat

HARD = random_ksat(random.Random(4), 190, ratio=4.6)
LOCKSTEP = {"threads": 4, "deterministic": True, "period_ticks": 100_000, "conflict_limit": 1500, "set_up": "wide"}
PLUGIN = """
from portfolio.plugin import *

@heuristic(needs="stability")
def copy_of_wls(search, clause):
    score = 0.0
    for literal in clause:
        true = true_stability(search, literal)
        score += (1.0 - true - false_stability(search, literal)) + true * omega(search)
    return score

@heuristic()
def copy_of_psm(search, clause):
    agreeing = 0
    for literal in clause:
        agreeing += saved_value(search, literal) > 0
    return agreeing

@heuristic(better="higher", needs="lbd, snapshots")
def reads_all(search, clause):
    return count_ones(snapshots(search, negation(clause[0]))) - lbd(search) - value(search, clause[1])
"""


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "mine.py").write_text("\ufeff" + PLUGIN, newline="\r\n")
    return tmp_path / "mine.py"


def counters(**options):
    workers = api.solve(HARD, **LOCKSTEP, **options).statistics["workers"]
    return [(worker["ticks"], worker["imported"]) for worker in workers]


def test_a_plug_in_searches_exactly_as_the_heuristic_that_it_copies(plugin):
    for name in "wls", "psm":
        assert counters(import_heuristic=f"copy_of_{name}", plugin=plugin) == counters(import_heuristic=name)
    assert counters(import_heuristic="reads_all", plugin=plugin) != counters() != counters(import_heuristic="wls")


def test_a_plug_in_may_call_the_c_librarys_functions():
    assert counters(import_heuristic="fitted", plugin=PROJECT / "examples/fitted.py") != counters()


def test_only_rank_0_needs_the_file(plugin, cnf, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    flags = [cnf(HARD), "--plugin", "mine.py", "--import-heuristic", "reads_all", "--threads", 1, "--deterministic"]
    job = [*SOLVER, *flags, "--stats-json", tmp_path / "s"]
    done = run([*launch_prefix(1), *job, ":", "-n", 1, "-wdir", tmp_path / "elsewhere", *job], cwd=tmp_path)
    assert done.returncode == 20, done.stderr
    assert all(worker["imported"] for worker in json.loads((tmp_path / "s").read_text())["workers"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\ndef broken(:\n", "line 2: SyntaxError"),
        (
            "import portfolio.plugin as p\n\n@p.heuristic(better='best')\ndef f(a, b): return 0",
            "line 3: .*lower or higher",
        ),
        ("x = 1\n", "must define"),
        ("import portfolio.plugin as p\n@p.heuristic()\ndef size(a, b): return 0", "none of ours"),
        (
            "import portfolio.plugin as p\n@p.heuristic()\ndef f(a, b): return a.nothing",
            "line 3: this cannot be compiled",
        ),
    ],
)
def test_a_bad_plug_in_is_named_before_any_work(text, cause, tmp_path):
    (tmp_path / "bad.py").write_text(text)
    with pytest.raises(api.InputError, match=f"bad.py.*{cause}"):
        api.solve([[1]], plugin=tmp_path / "bad.py")


def test_a_sweep_repeats_only_the_runs_of_an_edited_plug_in(plugin, cnf, tmp_path):
    flags = ["--plugin", plugin, "--import-heuristic", "size,copy_of_wls", "--set-up", "paper", "--threads", 2]
    command = ["sweep", cnf(HARD), *flags, "--deterministic", "--tick-limit", "1e6"]
    for text in PLUGIN, PLUGIN + "# edited\n", PLUGIN + "# edited\n":
        plugin.write_text(text)
        assert (done := portfolio(*command, cwd=tmp_path)).returncode == 0, done.stderr
    records = read_records(tmp_path / "results")
    assert [record["configuration"] for record in records] == ["size", "copy_of_wls", "copy_of_wls"]
    assert len({record["options"].get("plugin_sha256") for record in records}) == 3
    assert all(record["processor_seconds"] > 0 for record in records)


def test_a_set_up_gives_defaults_that_the_user_can_change():
    paper = make_settings({"set_up": "paper", "deterministic": True, "options": {"beta": 99}})
    assert (paper.strategy, paper.specialists(), paper.option("export_size"), paper.option("beta")) == (
        "portfolio",
        [],
        8,
        99,
    )
    assert make_settings({"set_up": "wide", "import_share": 1}).option("import_share") == 1


def test_sampled_imports_say_how_often_they_were_used():
    options = {"import_heuristic": "random", "import_share": 0.5}
    whole, few = (
        api.solve(HARD, import_samples=most, **LOCKSTEP | options).statistics["workers"][0] for most in (10**6, 200)
    )
    long_ones = [
        sum(count for size, count in whole[key].items() if int(size) > 2)
        for key in ("imported_by_size", "imported_used_by_size")
    ]
    samples = whole["import_samples"]
    assert [len(samples["used"]), sum(samples["used"])] == pytest.approx(long_ones, rel=0.15)
    assert 50 < len(few["import_samples"]["used"]) <= 200
    shares = {name: right / pairs for name, (right, pairs) in ranked_pairs(samples).items()}
    assert (shares["size"], abs(shares["random"] - 0.5) < 0.08, shares["wls"] > 0.55) == (0.5, True, True)


def test_pairs_are_of_one_size_and_a_tie_counts_half():
    samples = {"used": [1, 0, 0, 0, 1], "size": [3, 3, 3, 3, 4], "costs": {"own": [2, 1, 2, 3, 0]}}
    assert ranked_pairs(samples) == {"own": [1.5, 3]}


def test_a_senseless_point_is_left_out_and_a_plus_ties_settings(cnf, tmp_path):
    def sweep(**grid):
        return make_sweep({"formulas": [str(cnf(HARD))], "time_limit": 1, "grid": grid}, {}, tmp_path)

    pairs = sweep(import_heuristic=["size", "wls"], trail_sampling=["off", "lazy"])
    assert [own.name for own in pairs.configurations] == ["size off", "size lazy", "wls lazy"]
    assert "wls off is left out" in pairs.warnings(False)[0]
    with pytest.raises(api.InputError, match="needs trail sampling"):
        sweep(import_heuristic=["wls"], trail_sampling=["off"])
    assert sweep(**{"tau_true+tau_false": [0.7]}).configurations[0].given.items() >= {
        ("tau_true", 0.7),
        ("tau_false", 0.7),
    }


def comparison_of(configurations, cost):
    return compare(
        [
            {
                "configuration": own.name,
                "options": own.options,
                "grid": own.grid,
                "result": "UNSAT",
                "shuffle": 0,
                "seed": 0,
            }
            | {"formula": str(formula), "sha256": str(formula), "seconds": cost(own), "processor_seconds": cost(own)}
            for own in configurations
            for formula in range(6)
        ]
    )


@pytest.mark.parametrize(
    ("table", "configurations", "shape"),
    [
        (1, 3, (3, 2)),
        (2, 10, (5, 2)),
        (3, 10, (5, 2)),
        (4, 6, (6, 1)),
        (5, 4, (4, 1)),
        (6, 12, (6, 2)),
        (7, 8, None),
        (8, 6, None),
    ],
)
def test_each_of_the_thesiss_files_gives_its_table(table, configurations, shape):
    sweep = read_sweep(str(PROJECT / f"examples/thesis/table-5.{table}.toml"), {})
    tables = experiment_tables(comparison_of(sweep.configurations, lambda own: 1 + own.position))
    assert (len(sweep.configurations), sweep.left_out) == (configurations, [])
    assert not shape or (len(tables[0].rows), len(tables[0].headings) - 1) == shape


@pytest.mark.parametrize("factor", [1.0, 2.0])
def test_the_report_says_when_the_control_does_not_differ(factor, cnf, tmp_path):
    keys = {"formulas": [str(cnf(HARD))], "time_limit": 9, "grid": {"import_heuristic": ["size", "wls", "random"]}}
    comparison = comparison_of(make_sweep(keys, {}, tmp_path).configurations, lambda own: [1, 3, factor][own.position])
    assert bool(re.match(r"The control \(random\)", notes(comparison)[0])) == (factor == 1)


def plugged(tmp_path, body, helpers=""):
    head = "import math\nfrom portfolio.plugin import *\nfrom portfolio.plugin import lbd as glue\n"
    (tmp_path / "own.py").write_text(f"{head}{helpers}\n@heuristic()\ndef own(search, clause):\n    {body}\n")
    return LOCKSTEP | {"plugin": tmp_path / "own.py", "import_heuristic": "own"}


@pytest.mark.parametrize(
    ("body", "helpers", "twin"),
    [
        ("return glue(search)", "", "lbd"),
        (
            "return -least(search, clause)",
            "def least(search, clause):\n    found = 1.0\n    for literal in clause:\n"
            "        found = min(found, false_stability(search, literal))\n    return found",
            "min",
        ),
    ],
)
def test_the_needs_follow_from_the_code_and_from_its_helpers(body, helpers, twin, tmp_path):
    runs = plugged(tmp_path, body, helpers), LOCKSTEP | {"import_heuristic": twin}
    assert len({api.solve(HARD, **options).statistics["ticks"] for options in runs}) == 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return math.nan", "no number"),
        ("return clause[clause.size]", "beyond the clause"),
        ("return value(search, 10**9)", "does not exist"),
        ("return sum([1.0 for _ in clause])", "line [57]: this cannot be compiled"),
    ],
)
def test_a_heuristic_that_goes_wrong_is_refused(body, cause, tmp_path):
    with pytest.raises(api.InputError, match=f"own.py: .*{cause}"):
        api.solve(HARD, **plugged(tmp_path, body))
