"""The IPASIR library, built from the templates and called from C."""

import random
import shlex
import shutil
from pathlib import Path

import pytest

from tests.checks import is_satisfiable, satisfies
from tests.commands import SOLVER, Running, environment, is_alive, launch_prefix, portfolio, run, wait_for
from tests.formulas import random_ksat, signed

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
HARD = [[*clause, 601] for clause in random_ksat(random.Random(0), 600, ratio=4.6)]  # without its last variable


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ipasir")
    assert portfolio("templates", folder).returncode == 0
    made = run(["make", "-C", folder / "ipasir"])
    assert (made.stderr, (folder / "ipasir/libportfolio.so").exists()) == ("", True)
    source = Path(__file__).with_name("ipasir_client.c")
    assert run(["cc", source, folder / "ipasir/libportfolio.a", "-o", folder / "client"]).returncode == 0
    return folder / "client"


def on(ranks, tmp_path):
    (tmp_path / "a folder").mkdir()
    command = shlex.join([*map(str, launch_prefix(ranks)), *SOLVER, "--threads", "1", "-o", "easy_ticks=2000"])
    return environment(PORTFOLIO_COMMAND=command, TMPDIR=tmp_path / "a folder")


def added(clauses, solver=0):
    return "".join(f"{solver} add {literal}\n" for clause in clauses for literal in (*clause, 0))


def answers_in(output):
    return [list(map(int, line.split()[:-1])) for line in output.splitlines()]


@pytest.mark.parametrize("ranks", [0, 3])
def test_two_solvers_agree_with_pysat(client, ranks, tmp_path):
    rng, clauses, calls, asked = random.Random(ranks), ([], []), "", []
    for turn in range(120):
        own, assumed = rng.randrange(2), signed(rng, rng.choices(range(1, 83), k=rng.randrange(6)))
        new = random_ksat(rng, 80, ratio=0.07) + [[]] * (turn == 115) + [[1, -1]] * 30_000 * (turn == 50)
        clauses[own].extend(new)
        calls += added(new, own) + "".join(f"{own} assume {literal}\n" for literal in assumed) + f"{own} solve 82\n"
        asked.append((list(clauses[own]), assumed))
    done = run([client], on(ranks, tmp_path), input=calls + "0 release 0\n1 release 0\n")
    assert (done.returncode, done.stderr) == (0, "")
    for (status, *literals), (known, assumed) in zip(answers_in(done.stdout), asked, strict=True):
        if status == 10:
            assert satisfies(literals, known + [[literal] for literal in assumed])
        else:
            assert status == 20 and set(literals) <= set(assumed) and not is_satisfiable(known, literals)
    wait_for(lambda: not list((tmp_path / "a folder").glob("portfolio-??????")))


@pytest.mark.parametrize("ranks", [0, 3])
def test_a_terminated_query_leaves_the_solver_usable(client, ranks, tmp_path):
    calls = "".join(f"0 stop {looks}\n0 assume -601\n0 solve 0\n0 assume 601\n0 solve 601\n" for looks in (1, 100, 3))
    found = answers_in(run([client], on(ranks, tmp_path), input=added(HARD) + calls + "0 release 0\n").stdout)
    assert [(status, literals[-1:]) for status, *literals in found] == [(0, []), (10, [601])] * 3


@pytest.mark.parametrize("command", ["no-such-solver", "echo s SATISFIABLE; echo v 1; :"])
def test_a_solver_that_dies_gives_a_message_and_no_answer(client, command):
    done = run([client], environment(PORTFOLIO_COMMAND=command), input="0 solve 1\n0 solve 1\n0 release 0\n")
    assert answers_in(done.stdout) == [[0], [0]] and f"`{command}` has ended without an answer" in done.stderr


@pytest.mark.parametrize("ranks", [0, 3])
def test_the_job_ends_with_its_caller(client, ranks, tmp_path):
    with Running([client], on(ranks, tmp_path)) as running:
        print(added(HARD) + "0 solve 0\n0 assume -601\n0 solve 0", file=running.process.stdin, flush=True)
        running.read_until("10 end")
        assert len(running.seen) >= 4 + ranks
        running.process.kill()
        wait_for(lambda: not any(map(is_alive, running.seen)))
