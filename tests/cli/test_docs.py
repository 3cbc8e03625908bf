"""The manual's `sh`, `python` and `toml` blocks are run as they stand. Other blocks need a cluster or the peers."""

import json
import os
import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from pysat.formula import CNF

from portfolio.cli.parsing import option_reference
from portfolio.experiment.results import read_records
from portfolio.experiment.spec import read_sweep
from tests.checks import assert_lrat_refutes
from tests.commands import PROJECT, environment, launch_prefix, run

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
PATH = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (PROJECT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/usage.md",
        "docs/sweeps.md",
        "docs/heuristics.md",
        "docs/methods.md",
        "docs/cubes.md",
        "docs/proofs.md",
        "docs/batches.md",
        "docs/recipes.md",
        "docs/specialists.md",
        "docs/long-runs.md",
        "docs/optimisation.md",
    ],
)
def test_commands_work(page, folder):
    launch_prefix(2)
    commands = [line for block in blocks(page, "sh") for line in block.splitlines()]
    assert commands
    for command in commands:
        done = run(["sh", "-c", command], environment(PATH=PATH), cwd=folder)
        assert done.returncode in (0, 10, 20, 30), f"{command}: {done.stderr}"
    if page == "README.md":  # its sweep is the first thing that a researcher runs
        costs = {(run["formula"], run["ticks"], run["result"]) for run in read_records(folder / "results")}
        assert (len(costs), {result for *_, result in costs}, "Nothing" in done.stdout) == (3 * 2, {"UNSAT"}, False)


def test_the_api_examples_work(folder):
    for program in blocks("README.md", "python") + blocks("docs/api.md", "python"):
        done = run([*launch_prefix(2), sys.executable, "-c", program], cwd=folder)
        assert done.returncode == 0, done.stderr


def test_the_other_pages_programs_work(folder):
    for program in (
        own for page in ("batches", "recipes", "optimisation") for own in blocks(f"docs/{page}.md", "python")
    ):
        done = run([sys.executable, "-c", program], environment(PATH=PATH), cwd=folder)
        assert done.returncode == 0, done.stderr


@pytest.mark.skipif(not shutil.which("yosys"), reason="needs Yosys")
def test_the_yosys_recipe_proves_its_property(folder):
    assert run(["sh", "-c", *blocks("docs/recipes.md", "yosys")], environment(PATH=PATH), cwd=folder).returncode == 20


def test_the_sweep_file_gives_its_grid(folder, monkeypatch):
    monkeypatch.setenv("PATH", PATH)
    (folder / "sweep.toml").write_text(blocks("docs/sweeps.md", "toml")[0] + blocks("docs/cluster.md", "toml")[0])
    assert len(read_sweep(str(folder / "sweep.toml"), {}).runs()) == 8 * 5 * 3 * 2


def test_adding_a_heuristic_as_the_page_says(folder):
    (folder / "mine.py").write_text(*blocks("docs/adding-a-heuristic.md", "python"))
    done = run(["sh", "-c", *blocks("docs/adding-a-heuristic.md", "sh")], environment(PATH=PATH), cwd=folder)
    assert done.returncode == 0, done.stderr
    workers = json.loads((folder / "stats.json").read_text())["workers"]
    assert {(worker["import_heuristic"], worker["imported"] > 0, worker["samples"]) for worker in workers} == {
        ("undecided", True, 5000)
    }


def test_the_option_reference_is_the_table():
    assert (PROJECT / "docs/options.md").read_text().endswith(option_reference()), "run `make docs`"


def test_the_examples_are_what_their_script_makes(tmp_path):
    runpy.run_path(shutil.copy(PROJECT / "examples/generate.py", tmp_path), run_name="__main__")
    assert {path.name: path.read_text() for path in tmp_path.rglob("*.cnf")} == {
        path.name: path.read_text() for path in (PROJECT / "examples").rglob("*.cnf")
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall("^#+ (.*)", linked.read_text(), re.MULTILINE)
        ]
    for name in re.findall(r"`((?:worker|sharing|portfolio|benchmarks|slurm)/[\w./-]*)`", text):
        assert Path(PROJECT, name).exists(), name


@pytest.mark.parametrize("is_binary", [False, True])
def test_the_lean_script_takes_leans_arguments(is_binary, folder):
    (folder / "solver").write_text(*blocks("docs/recipes.md", "lean"))
    flags = "--lrat", f"--binary={str(is_binary).lower()}", "--quiet", "--shrink=0", "--unsat"
    done = run(["sh", "solver", "examples/multiplier-6.cnf", "proof", *flags], environment(PATH=PATH), cwd=folder)
    assert done.stdout == "s UNSATISFIABLE\n"
    assert_lrat_refutes(CNF(str(folder / "examples/multiplier-6.cnf")).clauses, folder / "proof", is_binary)
