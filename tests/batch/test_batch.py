import itertools
import json
import os
import random
import re
import shutil
import signal
import sys
import threading

import pytest

import portfolio as api
from portfolio.batch.answers import ANSWERS
from portfolio.batch.shipping import store_piece
from portfolio.job.batch_messages import FilePiece
from tests.checks import assert_right, is_satisfiable
from tests.commands import SOLVER, Running, launch_prefix, portfolio, run
from tests.formulas import random_ksat

EASY = [random_ksat(random.Random(seed), 60) for seed in range(8)]
HARD = random_ksat(random.Random(4), 230, ratio=4.6)
ENDLESS = random_ksat(random.Random(0), 800, ratio=4.5)
WITHOUT_SHARED_FILES = """
import portfolio.__main__ as program
import portfolio.batch.rank as rank
rank.holds_token = lambda *_: False
program.main()
"""


def rows_in(folder):
    return [json.loads(line) for line in (folder / ANSWERS).read_text().splitlines()]


@pytest.mark.parametrize(("ranks", "program"), [(0, None), (3, None), (3, WITHOUT_SHARED_FILES)], ids=range(3))
def test_every_formula_gets_a_row_and_a_file_that_checks(ranks, program, cnf, tmp_path):
    for index, clauses in enumerate([HARD, *EASY]):
        cnf(clauses, f"in/{index}.cnf")
    (tmp_path / "in/bad.cnf").write_text("p cnf 1 1\nhello\n")
    solver = [sys.executable, "-c", program] if program else SOLVER
    command = [*launch_prefix(ranks), *solver, "batch", "in", "--out", "out", "--proof", "--threads", 1 if ranks else 2]
    done = run(command, cwd=tmp_path)
    rows = {row["formula"].rpartition("/")[2]: row for row in rows_in(tmp_path / "out")}
    assert (done.returncode, len(rows), "in/bad.cnf: line 2" in done.stderr) == (1, 10, True), done.stderr
    assert rows.pop("bad.cnf")["result"] == "ERROR"
    for name in "0.cnf", *({row["result"]: name for name, row in rows.items()}.values()):
        evidence = tmp_path / "out" / rows[name]["model" if rows[name]["result"] == "SAT" else "proof"]
        assert portfolio("check", tmp_path / "in" / name, evidence).returncode == 0
    again = run(command, cwd=tmp_path)
    assert ("of which 1 have" in again.stdout, len(rows_in(tmp_path / "out"))) == (True, 10)


def test_a_batch_that_is_stopped_goes_on_from_its_checkpoints(cnf, tmp_path):
    cnf(ENDLESS, "in/a.cnf"), cnf(EASY[0], "in/b.cnf")
    arguments = ["batch", "in", "--threads", 1]
    done = portfolio(*arguments, "--time-limit", "5s", ranks=2, cwd=tmp_path)
    assert (done.returncode, "c unfinished: 1 formula" in done.stdout) == (0, True), done.stderr
    done = portfolio(*arguments, "--formula-limit", 1, cwd=tmp_path)
    first, second = rows_in(tmp_path / "answers")
    assert (first["formula"][-5:], second["result"], second["core_seconds"] > 1) == ("b.cnf", "UNKNOWN", True)
    assert "of which 0 have" in portfolio(*arguments, "--formula-limit", 1, cwd=tmp_path).stdout


def test_a_signal_ends_a_batch_in_good_order(cnf, tmp_path):
    cnf(ENDLESS, "in/a.cnf"), cnf(EASY[0], "in/b.cnf")
    with Running([*launch_prefix(2), *SOLVER, "batch", "in", "--threads", "1"], cwd=tmp_path) as running:
        running.read_until("b.cnf")
        running.rank(1).send_signal(signal.SIGUSR1)
        done = running.finish()
    assert (done.returncode, "c unfinished" in done.stdout) == (0, True)


def test_a_missing_folder_is_one_error_on_any_number_of_ranks(tmp_path):
    done = portfolio("batch", "nowhere", ranks=2, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("no formula matches 'nowhere'")) == (1, 1)


def test_solve_many_yields_in_the_order_of_finishing_and_the_last_gets_all_workers(cnf):
    formulas = [HARD, cnf(EASY[0]), [[0]], *EASY]
    with pytest.warns(match="formula 2: clause 1"):
        results = dict(api.solve_many(formulas, threads=3))
    assert (list(results)[-1], len(results), "error" in results[2].statistics) == (0, 11, True)
    assert (len(results[0].statistics["workers"]), results[0].statistics["resumed"]) == (3, True)
    for index, clauses in enumerate(EASY, 3):
        assert_right(results[index], clauses)


def test_solve_many_is_lazy_and_leaving_the_loop_stops_the_work():
    before, counter = threading.active_count(), itertools.count()
    formulas = itertools.chain([ENDLESS], ([[1 + next(counter)]] for _ in itertools.repeat(0)))
    assert len(list(itertools.islice(api.solve_many(formulas, threads=2), 5))) == 5
    assert (next(counter) < 10, threading.active_count() <= before + 1) == (True, True)


def test_solve_many_on_a_communicator():
    program = """
from mpi4py import MPI
import portfolio
results = dict(portfolio.solve_many(([[n], [-2]] for n in range(1, 5)), comm=MPI.COMM_WORLD, threads=1))
assert sorted(index for index, own in results.items() if own) == ([] if MPI.COMM_WORLD.rank else [0, 2, 3])
"""
    done = run([*launch_prefix(3), sys.executable, "-c", program])
    assert done.returncode == 0, done.stderr


def results_in(folder):
    return {row["formula"].rpartition("/")[2]: row["result"] for row in rows_in(folder)}


@pytest.mark.skipif(os.geteuid() or not shutil.which("unshare"), reason="needs root, for a mount namespace")
@pytest.mark.parametrize("copied", ["in", "."])
def test_a_host_with_a_copy_of_the_folder_is_sent_the_real_files(copied, cnf, tmp_path):
    for index in range(6):
        cnf(EASY[index], f"new/in/{index}.cnf")
        cnf([[1], [-1]], f"old/in/{index}.cnf")
    (tmp_path / "old/answers").mkdir(), (tmp_path / "old/answers" / ANSWERS).touch()
    mount = f'if [ "$PMI_RANK$OMPI_COMM_WORLD_RANK" != 0 ]; then mount --bind ../old/{copied} {copied}; cd "$PWD"; fi; exec "$@"'
    command = ["unshare", "--mount", "sh", "-c", mount, "sh", *SOLVER, "batch", "in", "--proof", "--threads", 1]
    done = run([*launch_prefix(3), *command], cwd=tmp_path / "new")
    assert done.returncode == 0, done.stderr
    expected = {f"{index}.cnf": "SAT" if is_satisfiable(EASY[index]) else "UNSAT" for index in range(6)}
    assert results_in(tmp_path / "new/answers") == expected
    assert all(
        (tmp_path / "new/answers" / row.get("proof", row.get("model"))).is_file()
        for row in rows_in(tmp_path / "new/answers")
    )


def test_an_answer_belongs_to_the_content_and_to_what_was_asked(cnf, tmp_path):
    def left(*flags):
        done = portfolio("batch", "in", "--threads", 1, *flags, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return int(re.search(r"of which (\d+)", done.stdout)[1])

    path = cnf([[1], [-2]], "in/a.cnf")
    before = path.stat()
    assert left() == 1
    path.write_text(path.read_text().replace("-2", "-1"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (left(), results_in(tmp_path / "answers")) == (1, {"a.cnf": "UNSAT"})
    os.utime(path, (1, 1))
    assert [
        left(),
        left("--check"),
        left("--proof"),
        left("--proof"),
        left("--proof-format", "lrat"),
        left("--check"),
    ] == [0, 1, 1, 0, 1, 0]


def test_saved_work_outlasts_a_touch_but_not_new_clauses_and_limits_count_all_runs(cnf, tmp_path):
    def row(limit):
        done = portfolio("batch", "in", "--threads", 1, "--conflict-limit", limit, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return rows_in(tmp_path / "answers")[-1]

    path = cnf(ENDLESS, "in/a.cnf")
    first = row(3000)
    os.utime(path, (1, 1))
    second = row(4000)
    assert (first["conflicts"], second["conflicts"], second["ticks"] < 1.9 * first["ticks"]) == (3000, 4000, True)
    cnf(ENDLESS[1:], "in/a.cnf")
    assert "starts afresh" in row(4000)["warnings"][0]


def test_answers_and_checkpoints_of_version_1_still_count(cnf, tmp_path):
    done, open_one = cnf([[1], [-1]], "in/a.cnf"), cnf(ENDLESS, "in/b.cnf")
    portfolio("batch", open_one, "--threads", 1, "--conflict-limit", 500, cwd=tmp_path)
    (folder,) = (tmp_path / "answers/checkpoints").iterdir()
    folder.rename(f"{folder}-{open_one.stat().st_size}-{int(open_one.stat().st_mtime)}")
    row = {"version": 1, "formula": str(done), "result": "UNSAT", "seconds": 0.1, "core_seconds": 0.1}
    (tmp_path / "answers" / ANSWERS).write_text(
        json.dumps(row | {"file": [done.stat().st_size, int(done.stat().st_mtime)]}) + "\n"
    )
    assert "of which 1 have" in portfolio("batch", "in", "--conflict-limit", 0, cwd=tmp_path).stdout
    assert rows_in(tmp_path / "answers")[-1]["conflicts"] == 500


def test_no_formula_of_a_folder_is_left_out(tmp_path):
    texts = {
        "a.knf": "p knf 2 1\nk 2 1 2 0\n",
        "b.cnfp": "p cnf+ 2 1\n1 2 <= 1\n",
        "c.cnf.txt": "p cnf 1 1\n1 0\n",
        "d": "p cnf 1 1\n1 0\n",
    }
    for name, text in (
        texts | {"e.icnf": "p inccnf\n1 0\na 0\n", "f.qdimacs": "p cnf 1 1\ne 1 0\n1 0\n", "README": "notes"}
    ).items():
        (tmp_path / name).write_text(text)
    assert portfolio("batch", ".", cwd=tmp_path).returncode == 1
    assert results_in(tmp_path / "answers") == dict.fromkeys(texts, "SAT") | {"e.icnf": "ERROR", "f.qdimacs": "ERROR"}


def test_shipped_files_are_private_and_a_failure_names_its_file(tmp_path):
    assert store_piece(tmp_path / "scratch/0", FilePiece(0, "formula", b"x")) is None
    assert (tmp_path / "scratch").stat().st_mode & 0o077 == 0
    (tmp_path / "scratch/0/full").symlink_to("/dev/full")
    assert "full: No space left" in str(store_piece(tmp_path / "scratch/0", FilePiece(0, "full", b"x")))


def test_a_program_that_leaves_the_loop_and_exits_ends_its_formulas_in_good_order():
    program = f"""
import atexit, threading, portfolio
atexit.register(lambda: print([thread.name for thread in threading.enumerate() if "worker" in thread.name]))
results = portfolio.solve_many([{ENDLESS}, *[[[1]]] * 50], threads=2)
next(results)
"""
    assert run([sys.executable, "-c", program]).stdout == "[]\n"


def test_a_message_beyond_the_size_limit_of_mpi_goes_in_parts():
    program = f"""
from mpi4py import MPI
import portfolio, sharing.transport
sharing.transport._MOST_BYTES = 300
results = dict(portfolio.solve_many({EASY}, comm=MPI.COMM_WORLD, threads=1))
assert [bool(results[index]) for index in sorted(results)] == ([] if MPI.COMM_WORLD.rank else {list(map(is_satisfiable, EASY))})
"""
    done = run([*launch_prefix(2), sys.executable, "-c", program])
    assert done.returncode == 0, done.stderr
