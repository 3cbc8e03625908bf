import csv
import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

from portfolio.experiment.comparison import compare, paired_ratios
from portfolio.experiment.tables import latex_table
from tests.commands import PROJECT, portfolio
from tests.formulas import pigeonhole

NASTY = "=<script>alert(\"x\")<\\script> $a_$ 'q'"


def record(name, formula, cost, result="UNSAT", seed=0):
    identity = {"formula": str(formula), "sha256": str(formula), "shuffle": 0, "seed": seed}
    return {"configuration": name, **identity, "options": {"time_limit": 10}, "result": result, "seconds": cost}


def test_par2_the_virtual_best_and_unpaired_runs():
    records = [record("a", 1, 2), record("a", 2, 10, "UNKNOWN"), record("a", 3, 1, "SAT"), record("a", 4, 5)]
    records += [record("b", 1, 8), record("b", 2, 5), record("b", 3, 0.1, "CRASH")]
    comparison = compare(records)
    a, b, best = comparison.rows()
    assert [row[1:5] for row in (a, b, best)] == [(0, 1, 0, 22), (0, 2, 1, 13), (0, 2, 0, 7)]
    assert (b.par2_ratio.value, b.geometric_ratio.value) == pytest.approx((13 / 22, (4 * 0.25) ** (1 / 2)))
    assert (comparison.left_out, b.verdict) == (1, "no verdict: runs have crashed")


def test_there_is_no_verdict_across_unequal_limits():
    records = [record("a", formula, 2) for formula in range(9)]
    records += [record("b", formula, 0.1, "UNKNOWN") | {"options": {"time_limit": 0.1}} for formula in range(9)]
    assert compare(records).rows()[1].verdict == "no verdict: the limits differ"


def test_a_steady_gain_is_told_from_noise():
    noise = np.exp(np.random.default_rng(1).normal(0, 0.4, (3, 30)))
    records = [
        record(name, i, cost * noise[row, i])
        for row, (name, cost) in enumerate({"a": 2, "same": 2, "half": 1}.items())
        for i in range(30)
    ]
    assert [row.verdict for row in compare(records).rows()] == ["baseline", "within the noise", "faster", ""]
    assert compare(records, "half").rows()[0].verdict == "slower"


def test_seeds_of_one_formula_do_not_narrow_the_interval():
    costs, formulas = np.array([1.0, 3, 2, 5, 0.5, 4]), np.arange(6)
    once = paired_ratios(costs, np.full(6, 2.0), formulas)
    assert np.allclose(paired_ratios(np.tile(costs, 20), np.full(120, 2.0), np.tile(formulas, 20)), once)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_a_report_has_every_plot_and_names_stay_text(cnf, tmp_path):
    cnf(pigeonhole(8), f"{NASTY}.cnf")
    (tmp_path / "s.toml").write_text(
        'formulas = ["*.cnf"]\ntick_limit = 1e9\ndeterministic = true\nthreads = 2\nperiod_ticks = 1e5\ndump_stability = true\n'
        f"[configurations.{json.dumps(NASTY)}]\nimport_heuristic = 'wls'\ngrid.omega = [1, 100]\n"
    )
    assert portfolio("sweep", "s.toml", cwd=tmp_path).returncode == 0
    done, results = portfolio("report", "results", cwd=tmp_path), tmp_path / "results"
    assert (done.returncode, done.stderr) == (0, "")
    assert "PAR-2 is the sum of their ticks" in done.stdout
    names = ("cactus", "scatter", "parameter-omega", "used-rate", "stability")
    assert {path.name for path in (results / "plots").iterdir()} == {
        f"{name}.{kind}" for name in names for kind in ("svg", "pdf")
    }
    page = Page((results / "report.html").read_text())
    assert "script" not in dict(page.tags)
    assert [attributes["src"][:5] for _, attributes in page.tags if "src" in attributes] == ["data:"] * 5
    assert {f"{NASTY}.cnf", f"{NASTY} omega=1"} <= set(page.texts)
    with open(results / "runs.csv", newline="") as runs, open(results / "summary.csv", newline="") as summary:
        assert next(csv.DictReader(runs))["formula"] == f"'{NASTY}.cnf"
        assert next(csv.DictReader(summary))["configuration"] == f"'{NASTY} omega=1"


def test_results_of_format_version_1_still_open(tmp_path):
    shutil.copy(PROJECT / "tests/data/runs-version-1.jsonl", tmp_path / "runs.jsonl")
    assert portfolio("report", tmp_path).returncode == 0
    with open(tmp_path / "summary.csv", newline="") as summary:
        assert [(row["configuration"], row["unsat"]) for row in csv.DictReader(summary)] == [
            ("size", "1"),
            ("wls", "1"),
            ("virtual best", "1"),
        ]


def test_a_report_says_when_nothing_was_compared():
    records = [record(name, formula, 5) for name in "ab" for formula in range(6)]
    assert compare(records).rows()[1].verdict == "nothing was compared"


def test_earlier_runs_can_be_kept_and_the_report_says_which_code_made_them(cnf, tmp_path):
    cnf(pigeonhole(4), "in/php-4.cnf"), cnf(pigeonhole(4)[1:], "in/easy.cnf")
    sweep, results = ["sweep", "in", "--time-limit", 60, "--threads", 2, "--import-heuristic"], tmp_path / "results"
    assert portfolio(*sweep, "size,wls", cwd=tmp_path).returncode == 0
    runs = (results / "runs.jsonl").read_text()
    (results / "runs.jsonl").write_text(re.sub(r'"(key|solver_code)": "', r"\g<0>+old", runs))
    assert "--keep-runs" in portfolio(*sweep, "size,wls,lbd", cwd=tmp_path).stderr
    assert portfolio(*sweep, "size,wls,lbd", "--keep-runs", cwd=tmp_path).returncode == 0
    assert len((results / "runs.jsonl").read_text().splitlines()) == 6
    assert "Different solver code" in portfolio("report", cwd=tmp_path).stdout
    texts = Page((results / "report.html").read_text()).texts
    assert {"PAR-2 by answer, in seconds", "php", "easy", "SAT", "UNSAT", "60 s"} <= set(texts)
    assert [sum(word in text for text in texts) for word in (" +old", "--import-heuristic=lbd")] == [2, 1]
    assert "php-4" in (results / "plots/scatter.svg").read_text()


def test_an_edited_configuration_is_repeated_alone_and_its_last_runs_count(cnf, tmp_path):
    def sweep(heuristics, *flags):
        options = ["--time-limit", 60, "--threads", 2, "--import-heuristic", heuristics]
        return portfolio("sweep", "php.cnf", *options, *flags, cwd=tmp_path)

    def rows():
        return [json.loads(line) for line in file.read_text().splitlines()]

    def of_other_code(row):
        return row | {"key": "0ld" + row["key"], "seconds": 50, "options": row["options"] | {"solver_code": "0ld"}}

    def reported():
        assert "Left out" not in portfolio("report", cwd=tmp_path).stdout
        with open(file.with_name("summary.csv"), newline="") as summary:
            return {row["configuration"]: float(row["par2"]) == 50 for row in csv.DictReader(summary)}

    cnf(pigeonhole(4), "php.cnf")
    file = tmp_path / "results/runs.jsonl"
    assert sweep("size,wls").returncode == 0
    file.write_text("".join(json.dumps(of_other_code(row)) + "\n" for row in rows()))
    assert "2 runs of other solver code: size, wls" in sweep("size,wls", "--keep-runs").stdout
    assert "no configuration 'wsl'" in sweep("size,wls", "--rerun", "wsl").stderr
    for _ in range(2):  # the same command resumes, and repeats nothing
        assert "1 run of other solver code: size;" in sweep("wls,size", "--rerun", "wls").stdout
        assert [row["configuration"] for row in rows()[2:]] == ["wls"]
    assert reported() == {"size": True, "wls": False, "virtual best": False}

    before_the_edit = rows()[-1]
    file.write_text(file.read_text() + json.dumps(of_other_code(before_the_edit)) + "\n")
    assert reported()["wls"]
    assert sweep("size,wls", "--rerun", "wls").returncode == 0
    assert (rows()[-1], reported()["wls"]) == (before_the_edit, False)


def test_names_stay_text_in_the_latex_table():
    comparison = compare([record(name, 1, 2) for name in ("a_b & 5%", "[x]\\input{y}\n")])
    table = latex_table(comparison, comparison.rows()).decode()
    assert "{a\\_b \\& 5\\%}" in table and "{[x]\\textbackslash{}input\\{y\\}" in table
