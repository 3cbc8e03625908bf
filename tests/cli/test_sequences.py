import json
import random
import signal

import pytest

from tests.commands import SOLVER, Running, answers, launch_prefix, portfolio
from tests.formulas import dimacs, random_ksat

SMALL = "p inccnf\n1 2 0\n-1 3 0\na 1 0\na -2 4 -3 0 c why\n-2 0\n-3 0\na 0\n"


def guarded(variables, ratio):
    clauses = random_ksat(random.Random(4), variables, ratio=ratio)
    return dimacs([[1000, *clause] for clause in clauses]).partition("\n")[2]


@pytest.mark.parametrize("ranks", [0, 2])
def test_each_query_gets_its_line_with_a_model_or_the_failed_assumptions(ranks):
    done = portfolio("-q", input=SMALL.replace("a 1 0", "a 1 -2 0"), ranks=ranks)
    assert (done.returncode, done.stderr) == (20, "")
    assert done.stdout == "s SATISFIABLE\nv 1 -2 3 0\ns UNSATISFIABLE\nf -2 -3 0\ns UNSATISFIABLE\nf 0\n"


@pytest.mark.parametrize("ranks", [0, 3])
def test_hard_queries_use_all_workers(tmp_path, ranks):
    (tmp_path / "f.icnf").write_text(f"p inccnf\n{guarded(220, 4.5)}a -1000 0\na 0\n")
    done = portfolio(tmp_path / "f.icnf", "--threads", 2, "--stats-json", tmp_path / "s", ranks=ranks)
    assert (done.returncode, answers(done.stdout)) == (10, ["UNSATISFIABLE", "SATISFIABLE"])
    statistics = json.loads((tmp_path / "s").read_text())
    assert (statistics["results"], statistics["ranks"]) == (["UNSAT", "SAT"], ranks or 1)
    assert [worker["conflicts"] > 0 for worker in statistics["workers"]] == [True] * 2 * (ranks or 1)


@pytest.mark.parametrize(("ranks", "receiver"), [(0, None), (2, 0), (2, 1)])
def test_a_limit_or_a_signal_keeps_the_answers_so_far(tmp_path, ranks, receiver):
    (tmp_path / "f.icnf").write_text(f"p inccnf\n{guarded(800, 4.5)}a 1000 0\na -1000 0\na 1000 0\n")
    limit = ["--time-limit", 4] if receiver is None else []
    with Running([*launch_prefix(ranks), *SOLVER, tmp_path / "f.icnf", "-n", *limit]) as running:
        running.read_until("s SAT")
        if receiver is not None:
            running.rank(receiver).send_signal(signal.SIGTERM)
        done = running.finish()
    assert (done.returncode, answers(done.stdout)) == (10, ["SATISFIABLE", "UNKNOWN", "UNKNOWN"])


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (SMALL.replace("a 1 0", "a 1"), [], "line 4: a query must end"),
        (SMALL.replace("a 1 0", "a one 0"), [], "line 4: expected a literal of a query"),
        (SMALL.replace("-1 3 0", "-1 3"), [], "line 4: the clause before this query"),
        (SMALL + "1 0\n", ["--strict"], "no query after them"),
        (SMALL, ["--proof", "p"], "does not take --proof"),
    ],
)
def test_bad_sequences_are_refused(tmp_path, text, arguments, message):
    done = portfolio(*arguments, input=text, cwd=tmp_path)
    assert (done.returncode, answers(done.stdout), message in done.stderr) == (1, [], True), done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        ("1 2 0/1 -2 0/a 1 0/a -1 0", 10),
        ("1 0/a -1 0/a -1 2 0", 20),
        ("1 2 0/a 1 0/-1 0/a 1 0", 20),
        ("1 2 0/a 1 0/-1 0", 0),
        ("1 2 0/a 1 0/x -1 0", 0),
        ("1 0/-1 0/a 2 0/3 0", 20),
        ("1 2 0/-1 0", 10),
    ],
)
@pytest.mark.parametrize("is_live", [False, True])
def test_the_status_is_that_of_the_queries_after_the_last_clause(lines, status, is_live, tmp_path):
    (tmp_path / "f").write_text(text := "p inccnf\n" + lines.replace("/", "\n") + "\n")
    done = portfolio("-" if is_live else "f", "--stats-json", "s", input=text, cwd=tmp_path)
    result = json.loads((tmp_path / "s").read_text())["result"]
    assert (done.returncode, result) == (status, {10: "SAT", 20: "UNSAT", 0: "UNKNOWN"}[status]), done.stderr
    assert len(answers(done.stdout)) == max(lines.count("a"), 1)


def test_x_lines_hold_for_the_queries_after_them():
    done = portfolio(input="p inccnf\n1 0\na 2 3 0\nx 1 2 -3 0\na 2 3 0\na 2 0\n")
    assert (answers(done.stdout), done.stderr) == (["SATISFIABLE", "UNSATISFIABLE", "SATISFIABLE"], "")


@pytest.mark.parametrize("ranks", [0, 2])
def test_each_query_on_a_pipe_is_answered_before_the_next_is_written(ranks):
    with Running([*launch_prefix(ranks), *SOLVER, "-q"]) as running:
        for text, reply in ("p inccnf\n1 2 0\na -1 0\n", "v -1 2 0\n"), ("-2 0\na -1 0\n", "f -1 0\n"):
            running.process.stdin.write(text)
            running.process.stdin.flush()
            running.read_until(reply)
        running.rank(0).terminate() if ranks else running.process.terminate()
        assert running.finish().returncode == 20
