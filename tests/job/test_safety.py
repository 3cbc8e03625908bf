"""With default settings: no answer to a cut file, no part that passes for the whole, and no lost or leaked file."""

import json
import random
import shlex
import signal
import stat

import pytest
from pysat.solvers import Solver as PySatSolver

import portfolio as api
from tests.commands import SOLVER, Running, answers, portfolio, run
from tests.formulas import dimacs, pigeonhole, random_ksat

ENDLESS = random_ksat(random.Random(0), 800, ratio=4.5)
CUT = dimacs(pigeonhole(3)).rsplit("\n", 3)[0] + "\n"


@pytest.mark.parametrize(
    "command",
    [[], ["batch"], ["estimate"], ["simplify"], ["check", "-"], ["sweep", "--time-limit=60", "--shuffles=1"]],
    ids=str,
)
def test_every_command_refuses_a_cut_file_unless_relaxed(command, tmp_path):
    (tmp_path / "f.cnf").write_text(CUT)
    model = " ".join(["v", *map(str, api.solve(CUT, relaxed=True).model), "0"])
    arguments, keywords = [*command[:1], "f.cnf", *command[1:]], {"cwd": tmp_path, "input": model}
    done = portfolio(*arguments, **keywords)
    assert (done.returncode, "--relaxed" in done.stderr, answers(done.stdout)) == (1, True, [])
    done = portfolio(*arguments, "--relaxed", *["--out=other"] * ("sweep" in command), **keywords)
    assert (done.returncode in (0, 10), "warning:" in done.stderr or "sweep" in command) == (True, True), done.stderr


@pytest.mark.parametrize("call", [api.solve, api.Solver, lambda *given, **options: next(api.models(*given, **options))])
def test_the_api_refuses_a_cut_file_unless_relaxed(call, recwarn):
    with pytest.raises(api.InputError, match="cut off"):
        call(CUT)
    found = call(CUT, relaxed=True)
    assert "cut off" in (found.statistics["warnings"][0] if call is api.solve else str(recwarn.pop().message))


def test_a_closed_output_hides_no_failure(cnf, tmp_path):
    (tmp_path / "bad.drat").write_text("0\n")
    command = shlex.join([*SOLVER, "check", str(cnf([[1, 2]])), "bad.drat"])
    assert run(["bash", "-c", f"set -o pipefail; {command} | true"], cwd=tmp_path).returncode == 1


@pytest.mark.parametrize("by_signal", [False, True])
def test_a_list_of_models_that_is_cut_ends_with_unknown(by_signal):
    limit = [] if by_signal else ["--tick-limit", "1e8"]
    with Running([*SOLVER, "--models", "all", "-q", "-n", "--threads", 1, *limit]) as running:
        running.process.stdin.write("p cnf 90 0\n")
        running.process.stdin.close()
        running.process.stdin = None
        running.read_until("s SAT")
        if by_signal:
            running.process.send_signal(signal.SIGTERM)
        done = running.finish()
    assert (done.returncode, answers(done.stdout), "may be more" in done.stdout) == (
        0,
        ["SATISFIABLE", "UNKNOWN"],
        True,
    )


def test_limits_raise_where_no_result_could_say_so():
    with pytest.raises(api.SolverError, match="time limit"):
        list(api.solve_many([[[1]], ENDLESS], threads=1, time_limit=0.5))
    for limit in {"time_limit": 0.2}, {"conflict_limit": 100}:
        with api.Solver([[900, *clause] for clause in ENDLESS], **limit) as solver:
            with pytest.raises(api.SolverError, match="limit"):
                solver.solve([-900])
            assert (solver.solve_limited([-900]), solver.solve([900])) == (None, True)


@pytest.mark.parametrize(
    "options",
    [
        {"proof_format": "lrat"},
        {"binary_proof": True},
        {"deterministic": True, "period": 1},
        {"period_ticks": 9},
        {"strict": True, "relaxed": True},
    ],
    ids=str,
)
def test_a_request_that_would_do_nothing_is_an_error(options):
    with pytest.raises(api.InputError):
        api.solve([[1]], **options)


def test_a_misspelt_keyword_in_the_pysat_hook_is_an_error():
    with pytest.raises(api.InputError, match="did you mean threads"):
        api.register_with_pysat(threds=2)
    api.register_with_pysat()
    with pytest.raises(api.InputError, match="did you mean time_limit"):
        PySatSolver(name="portfolio", time_limt=1)


@pytest.mark.parametrize("subcommand", [[], ["batch"]])
def test_a_last_save_that_fails_is_an_error(subcommand, cnf, tmp_path):
    flags = ["--time-limit", "2"] if subcommand else ["--checkpoint", "saved", "--conflict-limit", "100"]
    command = shlex.join([*SOLVER, *subcommand, str(cnf(ENDLESS)), "--threads", "1", *flags])
    done = run(["bash", "-c", f"ulimit -f 8; {command}"], cwd=tmp_path)
    assert (done.returncode, "error: the last checkpoint was not saved" in done.stderr) == (1, True), done.stderr
    assert answers(done.stdout) == ["UNKNOWN"] * (not subcommand)


@pytest.mark.parametrize("text", ["my notes\n", "1 2 3\n", "a list\n", "c notes\n", "do this\0and that\0x\0"])
def test_the_second_file_replaces_nothing_but_a_proof(text, cnf, tmp_path):
    (tmp_path / "notes.txt").write_text(text)
    done = portfolio(cnf(pigeonhole(3)), tmp_path / "notes.txt")
    assert (done.returncode, (tmp_path / "notes.txt").read_text()) == (1, text)


@pytest.mark.parametrize("name", ["p.drat", "p.lrat", "p.lrat.gz"])
@pytest.mark.parametrize("binary", [[], ["--binary-proof"]])
def test_a_proof_is_replaced_and_keeps_its_mode(name, binary, cnf, tmp_path):
    (tmp_path / name).touch(0o600)
    for _ in range(2):
        assert portfolio(cnf(pigeonhole(4)), tmp_path / name, "--threads", 1, *binary).returncode == 20
        assert stat.S_IMODE((tmp_path / name).stat().st_mode) == 0o600


def test_a_checkpoint_keeps_its_mode(tmp_path):
    (tmp_path / "saved").touch(0o600)
    api.solve(ENDLESS, checkpoint=tmp_path / "saved", conflict_limit=10, threads=1)
    status = (tmp_path / "saved").stat()
    assert (stat.S_IMODE(status.st_mode), status.st_size > 0) == (0o600, True)


def test_simplify_keeps_the_projected_models(tmp_path):
    (tmp_path / "f.cnf").write_text("p cnf 9 2\nc p show 2 4 9 0\n2 4 0\n-2 3 0\n")
    assert portfolio("simplify", "f.cnf", "--out", "small.cnf", "--map", "map", cwd=tmp_path).returncode == 0
    assert len(list(api.models(tmp_path / "small.cnf"))) == len(list(api.models(tmp_path / "f.cnf"))) == 6
    output = portfolio("small.cnf", "--stats-json", "s", cwd=tmp_path).stdout
    assert json.loads((tmp_path / "s").read_text())["warnings"] == []
    assert portfolio("simplify", "f.cnf", "--map", "map", "--model", "-", input=output, cwd=tmp_path).returncode == 0
