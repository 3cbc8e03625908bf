"""A job deletes or replaces only what it owns, and a check believes no file of its own."""

import json
import os
import random
import shutil
import signal
import sys
from contextlib import nullcontext

import pytest

import portfolio as api
from portfolio.root.certifier import Certifier
from portfolio.store import stored_check, verification
from tests.checks import assert_refutes
from tests.commands import SOLVER, Running, answers, portfolio, run
from tests.formulas import random_ksat
from tests.goals.test_optimise import covering
from tests.store.test_planted_faults import JUDGE, is_verified

HARD = random_ksat(random.Random(4), 150, ratio=4.6)
OTHER = random_ksat(random.Random(5), 100, ratio=5)
PLAIN = {"threads": 1, "as_read": False}


@pytest.mark.parametrize(
    "flags",
    [
        "--checkpoint run --proof run.proof/",
        "--proof a/ --stats-json a/s.json",
        "--proof a/ --checkpoint a/run",
        "--checkpoint run --stats-json run.owner",
        "--proof p --stats-json p.parts/s.json",
        "--stats-json formula.pb",
        "--proof formula.txt",
    ],
)
def test_paths_that_get_in_each_others_way_are_refused_before_any_work(flags, cnf, tmp_path):
    for name in "a", "p.parts":
        (tmp_path / name).mkdir()
    (tmp_path / "formula.pb").write_text("+1 x1 >= 1 ;\n")
    (tmp_path / "formula.txt").write_text("3 1 0\n")
    done = portfolio(cnf(HARD), *flags.split(), cwd=tmp_path)
    assert (done.returncode, answers(done.stdout), "read" in done.stdout) == (1, [], False), done.stderr


def test_a_kept_proof_is_never_replaced_and_spares_a_second_search(cnf, tmp_path):
    options = PLAIN | {"proof": f"{tmp_path}/k/", "checkpoint": tmp_path / "run"}
    api.solve(HARD, **options)
    kept = {path.name: path.read_bytes() for path in (tmp_path / "k").iterdir()}
    again = api.solve(HARD, **options).statistics
    assert (again["result"], again["conflicts"], again["checked"]) == ("UNSAT", 0, True)
    with pytest.raises(api.InputError, match="another formula"):
        api.solve(OTHER, **options)
    for name in kept:
        assert portfolio("check", cnf(HARD), tmp_path / "k", "--export", tmp_path / "k" / name).returncode == 1
    assert kept == {path.name: path.read_bytes() for path in (tmp_path / "k").iterdir()}


def test_a_finished_proof_file_spares_a_second_search_until_it_changes(tmp_path):
    options = PLAIN | {"proof": tmp_path / "p", "checkpoint": tmp_path / "run"}
    assert [api.solve(HARD, **options).statistics["conflicts"] > 0 for _ in range(2)] == [True, False]
    assert_refutes(HARD, tmp_path / "p")
    (tmp_path / "p").write_text("0\n")
    assert api.solve(HARD, **options).statistics["conflicts"] > 0


def test_a_users_own_parts_stay(tmp_path):
    for folder in "k", "p.parts":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "video.part").write_text("mine")
    with pytest.raises(api.InputError, match="new or empty"):
        api.solve(HARD, proof=tmp_path / "k")
    api.solve(HARD, proof=tmp_path / "p")
    assert len(list(tmp_path.glob("*/video.part"))) == 2


def test_a_check_alone_leaves_the_work_for_the_proof(tmp_path):
    saving, proving = PLAIN | {"checkpoint": tmp_path / "run"}, {"proof": tmp_path / "p"}
    api.solve(HARD, conflict_limit=100, **saving, **proving)
    assert api.solve(HARD, check=True, **saving).statistics["checked"]
    assert api.solve(HARD, **saving, **proving).statistics["workers"][0]["conflicts"] == 0
    assert_refutes(HARD, tmp_path / "p")


def test_a_job_that_has_lost_its_claim_deletes_nothing(tmp_path, monkeypatch):
    options = PLAIN | {"checkpoint": tmp_path / "run", "proof": tmp_path / "p"}
    api.solve(HARD, conflict_limit=100, **options)
    before, certify = set(tmp_path.rglob("*")), Certifier.run
    monkeypatch.setattr(Certifier, "run", lambda own: ((tmp_path / "run.owner").write_text("later"), certify(own)))
    assert api.solve(HARD, **options).status == "UNSAT"
    assert before <= set(tmp_path.rglob("*"))


def test_the_proof_is_on_the_disk_before_its_checkpoint_goes(tmp_path, monkeypatch):
    options, synced = PLAIN | {"checkpoint": tmp_path / "run", "proof": tmp_path / "p"}, {}
    api.solve(HARD, conflict_limit=100, **options)
    monkeypatch.setattr(os, "fsync", lambda own: synced.update({os.fstat(own).st_ino: (tmp_path / "run").exists()}))
    api.solve(HARD, **options)
    assert synced[(tmp_path / "p").stat().st_ino]


@pytest.mark.parametrize("name", ["a\ns UNSATISFIABLE", os.fsdecode(b"caf\xe9")])
def test_a_checkpoints_name_stays_text(name, cnf, tmp_path):
    for _ in range(2):
        done = portfolio(cnf(HARD), "--checkpoint", tmp_path / name, "--conflict-limit", 10, "-o", "as_read=0")
        assert (done.returncode, answers(done.stdout), done.stderr) == (0, ["UNKNOWN"], "")


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGXCPU, signal.SIGKILL])
def test_a_model_that_was_announced_is_not_lost(number, tmp_path):
    (tmp_path / "f.wcnf").write_text(covering(300))
    arguments = tmp_path / "f.wcnf", "--checkpoint", tmp_path / "run", "-q"
    with Running([*SOLVER, *arguments], preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)) as running:
        running.read_until("\no ")
        running.process.send_signal(number)
        first = running.finish().stdout
    assert answers(first) == ["SATISFIABLE"] * (number != signal.SIGKILL)
    second = portfolio(*arguments, "--tick-limit", 1).stdout
    costs = [[int(line[2:]) for line in output.splitlines() if line[0] == "o"] for output in (first, second)]
    assert (costs[1][-1] <= costs[0][-1], answers(second)) == (True, ["SATISFIABLE"])
    assert not (tmp_path / "run.best").exists()


FAILING = """
import portfolio.__main__
from portfolio.cli.printer import Printer
improved = Printer.improved
Printer.improved = lambda *arguments: (improved(*arguments), 1 / 0)
portfolio.__main__.main()
"""


def test_the_best_model_is_printed_after_an_error(tmp_path):
    (tmp_path / "f.wcnf").write_text(covering(300))
    done = run([sys.executable, "-c", FAILING, tmp_path / "f.wcnf"])
    assert (done.returncode, answers(done.stdout), "\nv " in done.stdout) == (1, ["SATISFIABLE"], True)


@pytest.mark.parametrize(
    "damage", [lambda data: bytes(len(data)), lambda data: b"", lambda data: data[:-16] + data[:16]]
)
@pytest.mark.parametrize("times", [1, 99])
def test_lost_keys_remove_no_obligation(damage, times, tmp_path, monkeypatch):
    add, calls = verification.add_chunk, iter(range(99))

    def add_and_damage(work, *arguments):
        add(work, *arguments)
        for path in tmp_path.glob(".check-*/*.part.keys") if next(calls) < times else ():
            path.write_bytes(damage(path.read_bytes()))

    monkeypatch.setattr(verification, "add_chunk", add_and_damage)
    with nullcontext() if times == 1 else pytest.raises(AssertionError, match="no verdict"):
        assert not is_verified([[1, 2]], tmp_path, {JUDGE: (1, ("give", [1], [-1]))})


def test_saved_work_counts_only_where_it_was_made_and_as_it_was_signed(cnf, tmp_path, monkeypatch):
    api.solve(HARD, proof=f"{tmp_path}/k/", **PLAIN)
    read, reader = [], stored_check.read_blocks
    monkeypatch.setattr(stored_check, "read_blocks", lambda *own: read.append(own) or reader(*own))
    monkeypatch.setattr(verification.Verification, "close", lambda own, keeps_work: own._held.close())

    def parts_read_in(folder):
        read.clear()
        assert api.solve(HARD, proof=tmp_path / folder).statistics["checked"]
        return len(read)

    parts = parts_read_in("k")
    shutil.copytree(tmp_path / "k", tmp_path / "copy")
    assert (parts > 0, parts_read_in("k"), parts_read_in("copy")) == (True, 0, parts)
    for path in tmp_path.glob("k/.check-*/*.part.state"):
        path.write_text(path.read_text()[:64] + json.dumps({"is_done": True, "refuted_at": 0}))
    assert parts_read_in("k") == parts


def test_a_check_keeps_to_a_memory_limit(cnf, tmp_path):
    formula = cnf(random_ksat(random.Random(0), 30_000) + HARD)
    portfolio(formula, "--proof", f"{tmp_path}/k/")
    portfolio("check", formula, tmp_path / "k", "--export", tmp_path / "p.drat")
    for proof in "k", "p.drat":
        done = portfolio("check", formula, tmp_path / proof, "--memory-limit", "30M")
        assert (done.returncode, answers(done.stdout), "out of memory" in done.stderr) == (1, [], True)
