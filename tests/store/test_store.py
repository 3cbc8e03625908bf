"""The store of a proof through saves, signals and a full disk, and the format of a kept one."""

import json
import random
import shutil
import struct
import sys

import pytest

import portfolio as api
from portfolio.common.files import zstd
from portfolio.root.certifier import Certifier
from portfolio.store import stored_check
from tests.checks import assert_lrat_refutes, assert_refutes, is_satisfiable
from tests.commands import answers, portfolio, run
from tests.formulas import pigeonhole, random_ksat

HARD = random_ksat(random.Random(4), 150, ratio=4.6)
BUSY = {"threads": 3, "deterministic": True, "period_ticks": 30_000, "as_read": False}


def lines_by_the_manual(path, length):
    """Yield the epoch, the kind and the literals of each line, as `docs/proofs.md` says."""
    data, position = path.read_bytes()[:length], 0
    while position < len(data):
        (size,) = struct.unpack_from("<Q", data, position)
        segment, position = zstd().decompress(data[position + 8 : position + 8 + size]), position + 8 + size
        while segment:
            mark, size = struct.unpack_from("<QQ", segment)
            block, segment, numbers, number, shift = segment[16 : 16 + size], segment[16 + size :], [], 0, 0
            for byte in block:
                number, shift = number | (byte & 127) << shift, shift + 7
                if byte < 128:
                    numbers.append(number)
                    number = shift = 0
            numbers.reverse()
            while numbers:
                count, kind = divmod(numbers.pop(), 4)
                codes, code = [numbers.pop()] if kind == 3 else [], 0
                while len(codes) < count:
                    codes.append(code := code + numbers.pop())
                yield mark // 2, kind, [code // 2 * (-1) ** code for code in codes]


def test_a_stranger_can_make_drat_of_a_kept_proof(tmp_path):
    clauses = pigeonhole(8)
    api.solve(clauses, proof=f"{tmp_path}/kept/", **BUSY, counting=False, symmetry=False)
    (only,) = json.loads((tmp_path / "kept/manifest.json").read_text())["runs"]
    lines = [
        line for part in only["parts"] for line in lines_by_the_manual(tmp_path / "kept" / part["name"], part["length"])
    ]
    lemmas = [
        literals
        for epoch, kind, literals in sorted(lines, key=lambda line: line[0])
        if kind in (0, 3) and epoch <= only["last_epoch"]
    ]
    (tmp_path / "drat").write_text("".join(" ".join(map(str, [*literals, "0\n"])) for literals in lemmas))
    assert_refutes(clauses, tmp_path / "drat")
    assert {kind for _, kind, _ in lines} == {0, 1, 2, 3}


@pytest.mark.parametrize(("name", "ranks"), [("p.lrat", 3), ("p.drat", 0)])
def test_a_kept_proof_is_checked_on_any_ranks_and_exported(name, ranks, cnf, tmp_path):
    options = BUSY | {"checkpoint": tmp_path / "saved", "proof": f"{tmp_path}/kept/", "strategy": "cubes"}
    assert [api.solve(HARD, conflict_limit=limit, **options).status for limit in (100, 100, None)][1:] == [
        "UNKNOWN",
        "UNSAT",
    ]
    done = portfolio("check", cnf(HARD), tmp_path / "kept", "--export", tmp_path / name, ranks=ranks)
    assert (done.returncode, answers(done.stdout)) == (0, ["VERIFIED"]), done.stderr
    (assert_lrat_refutes if "lrat" in name else assert_refutes)(HARD, tmp_path / name)
    assert {path.name for path in tmp_path.iterdir()} == {"formula.cnf", "kept", name}
    assert {path.suffix for path in (tmp_path / "kept").iterdir()} == {".part", ".json"}


def test_saves_only_add_to_the_parts_and_a_check_keeps_none(tmp_path):
    options, seen = BUSY | {"checkpoint": tmp_path / "saved", "proof": tmp_path / "p", "conflict_limit": 100}, {}
    for _ in range(3):
        api.solve(HARD, **options)
        now = {path.name: path.read_bytes() for path in (tmp_path / "saved.proof").iterdir()}
        assert now.items() > seen.items()
        seen = now
    options = BUSY | {"checkpoint": tmp_path / "checked", "check": True}
    assert api.solve(HARD, conflict_limit=100, **options).status == "UNKNOWN"
    assert not (tmp_path / "checked.proof").exists()
    statistics = api.solve(HARD, **options).statistics
    assert (statistics["resumed"], statistics["checked"]) == (True, True)


INTERRUPTED_CHECK = """
import os, signal, time, portfolio.__main__
from portfolio.store.stored_check import _PartCheck
def take(check, block, is_replayed, take=_PartCheck.take):
    take(check, block, is_replayed)
    if check.state.blocks == 5:
        os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(0.3 * (check.state.blocks >= 5))
_PartCheck.take = take
portfolio.__main__.main()
"""


def test_a_signal_during_the_check_loses_neither_the_answer_nor_the_checks_work(cnf, tmp_path, monkeypatch):
    flags = ["--threads", 3, "--deterministic", "-o", "period_ticks=30000", "-o", "as_read=0", "-o", "grace=0.3"]
    done = run([sys.executable, "-c", INTERRUPTED_CHECK, cnf(HARD), "--proof", tmp_path / "p.lrat", *flags])
    assert (done.returncode, answers(done.stdout), "proof is saved" in done.stderr) == (0, ["UNKNOWN"], True), (
        done.stderr
    )
    replayed, take = [], stored_check._PartCheck.take
    monkeypatch.setattr(
        stored_check._PartCheck,
        "take",
        lambda own, block, is_replayed: replayed.append(is_replayed) or take(own, block, is_replayed),
    )
    statistics = api.solve(HARD, proof=tmp_path / "p.lrat").statistics
    assert (statistics["result"], statistics["conflicts"], sum(replayed) >= 5) == ("UNSAT", 0, True)
    assert_lrat_refutes(HARD, tmp_path / "p.lrat")
    assert {path.name for path in tmp_path.iterdir()} == {"formula.cnf", "p.lrat"}


def test_a_refutation_outlasts_a_failed_export_but_serves_no_other_formula(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Certifier, "_check_and_export", lambda *_: 1 / 0)
        with pytest.raises(api.SolverError):
            api.solve(HARD, proof=tmp_path / "p")
    assert api.solve(HARD[:500], proof=tmp_path / "p").status == "SAT"
    assert api.solve(HARD, proof=tmp_path / "p").statistics["conflicts"] == 0
    assert_refutes(HARD, tmp_path / "p")


def test_a_run_saves_and_says_why_before_the_disk_is_full(tmp_path, monkeypatch):
    clauses, options = (
        random_ksat(random.Random(0), 800, ratio=4.5),
        {"checkpoint": tmp_path / "saved", "proof": tmp_path / "p", "preprocess": False},
    )
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10**9, 0, 10**6))
        with pytest.raises(api.SolverError, match="has only 1 MB left"):
            api.solve(clauses, **options)
    assert api.solve(clauses, conflict_limit=10, **options).statistics["resumed"]


def test_a_folder_of_the_users_is_not_taken_for_a_proof(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(api.InputError, match="new or empty folder"):
        api.solve(HARD, proof=tmp_path)


@pytest.mark.parametrize("strategy", ["portfolio", "cubes", "dilemma"])
def test_the_clause_of_the_failed_assumptions_is_checked_across_a_save(strategy, tmp_path):
    clauses = [[*clause, -200 - index % 3] for index, clause in enumerate(HARD)]
    options = BUSY | {
        "assumptions": [200, 201, 202, 203],
        "check": True,
        "checkpoint": tmp_path / "saved",
        "strategy": strategy,
    }
    assert api.solve(clauses, conflict_limit=300, split_ticks=20_000, **options).status == "UNKNOWN"
    result = api.solve(clauses, split_ticks=20_000, **options)
    assert (result.failed[:3], result.statistics["checked"], is_satisfiable(clauses, result.failed)) == (
        [200, 201, 202],
        True,
        False,
    )


def test_an_estimate_says_how_large_the_proof_will_be(tmp_path):
    clauses, options = (
        random_ksat(random.Random(4), 230, ratio=4.6),
        {"threads": 1, "deterministic": True, "strategy": "cubes"},
    )
    kept = api.solve(clauses, proof=f"{tmp_path}/kept/", **options).statistics
    estimate = api.estimate(clauses, tick_limit=kept["ticks"] // 4, **options).statistics["estimate"]
    assert 0.5 < estimate["proof_bytes"] / estimate["ticks"] / (kept["proof_bytes"] / kept["ticks"]) < 2
