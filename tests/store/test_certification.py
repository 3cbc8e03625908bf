"""LRAT, `--check`, and the `check` subcommand."""

import gzip
import json
import random

import numpy as np
import pytest
from pysat.solvers import Solver

import portfolio as api
from tests.checks import (
    assert_lrat_refutes,
    assert_refutes,
    fitting,
    lrat_is_valid,
    lrat_steps,
    proof_verdict,
    solve_on_ranks,
)
from tests.commands import answers, portfolio
from tests.formulas import miter, pigeonhole, random_ksat, signed, tseitin
from worker.checking.files import ProofFault, ProofFile, check_drat, check_lrat, read_head
from worker.checking.formats import format_of
from worker.engine.worker import Worker
from worker.structures.paging import scratch_file

HARD = random_ksat(random.Random(4), 150, ratio=4.6)
SMALL = random_ksat(random.Random(2), 45, ratio=5.5)
BUSY = {"period": 0.002, "slice_ticks": 20_000, "inprocess_interval": 50, "inprocess_effort": 20, "split_ticks": 20_000}


def is_verified(clauses, data, piece=1 << 20):
    numbers = np.array([number for clause in clauses for number in (*clause, 0)], np.int64)
    head = read_head(chunks := (data[start : start + piece] for start in range(0, len(data), piece)))
    proof = ProofFile(head, chunks, format_of(head, len(clauses)))
    try:
        with scratch_file() as scratch:
            check_lrat(numbers, proof) if proof.is_lrat else check_drat(numbers, proof, scratch, 1)
    except ProofFault:
        return False
    return True


@pytest.mark.parametrize(
    ("clauses", "ranks", "options"),
    [
        (HARD, 1, {}),
        (HARD, 3, {"threads": 2, "binary_proof": True}),
        (HARD, 2, {"strategy": "cubes"}),
        (HARD, 2, {"strategy": "dilemma", "deterministic": True, "preprocess": False}),
        (pigeonhole(7), 2, {"bva": True, "counting": False, "symmetry": False}),
        (pigeonhole(10), 1, {}),
        (miter(random.Random(0), 30, 1500, 0.5, distinct=True), 2, {}),
        ([*tseitin(random.Random(1), 40), *tseitin(random.Random(1), 40)[:3], [1], [-1, 2, 2], [3, -3]], 1, {}),
        ([[1, 2], [], [1]], 1, {}),
        ([[1000000, 1000000], [-1000000]], 1, {}),
    ],
    ids=["one", "sharing", "cubes", "dilemma", "added", "counting", "circuits", "parity", "empty clause", "sparse"],
)
def test_an_lrat_proof_checks_and_holds_no_unused_lemma(clauses, ranks, options, tmp_path):
    result = solve_on_ranks(ranks, clauses, proof=tmp_path / "p.lrat", **fitting({"threads": 1} | BUSY | options))
    assert result.status == "UNSAT"
    data, binary = (tmp_path / "p.lrat").read_bytes(), "binary_proof" in options
    assert_lrat_refutes(clauses, tmp_path / "p.lrat", binary)
    assert is_verified(clauses, data, 1000)
    lemmas = [step for step in lrat_steps(data, binary) if step[0]]
    assert {number for number, *_ in lemmas[:-1]} <= {abs(hint) for *_, hints in lemmas for hint in hints}


@pytest.mark.parametrize("last", [{"proof_format": "lrat"}, {"check": True}])
def test_a_campaign_can_end_with_lrat_or_a_check(last, tmp_path):
    files = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof", "threads": 2}
    assert api.solve(HARD, conflict_limit=400, **files, **BUSY).status == "UNKNOWN"
    assert api.solve(HARD, **files, **last).statistics["checked"]
    (assert_refutes if "check" in last else assert_lrat_refutes)(HARD, tmp_path / "proof")


def test_check_runs_on_real_ranks_and_leaves_no_file(cnf, tmp_path):
    done = portfolio(cnf(HARD), "--check", "--stats-json", tmp_path / "s", ranks=3, cwd=tmp_path)
    statistics = json.loads((tmp_path / "s").read_text())
    assert (done.returncode, statistics["checked"]) == (20, True)
    assert {path.name for path in tmp_path.iterdir()} == {"formula.cnf", "s"}


def test_a_specialists_certificate_counts_as_a_check_and_a_plain_run_has_none():
    assert api.solve(pigeonhole(20), threads=1, check=True).statistics["checked"]
    assert not api.solve(HARD, threads=1).statistics["checked"]


@pytest.mark.parametrize("fault", ["lemma", "import"])
def test_a_refutation_that_rests_on_a_false_clause_is_not_given_out(fault, monkeypatch):
    def load_and_lie(worker, problem, log, load=Worker.load):
        load(worker, problem, log)
        lies = np.array([1, 0, 1, 1], np.int32)
        if fault == "lemma":
            log.add(lies)
        worker.offer(lies, 0)

    monkeypatch.setattr(Worker, "load", load_and_lie)
    with pytest.raises(api.SolverError, match="fails its check"):
        api.solve(random_ksat(random.Random(0), 100, ratio=4), threads=1, check=True, preprocess=False)


def pysat_proof(clauses, name):
    with Solver(name=name, bootstrap_with=clauses, with_proof=True) as solver:
        assert not solver.solve()
        return solver.get_proof()


@pytest.mark.parametrize("name", ["glucose4", "lingeling", "maplechrono"])
def test_the_proofs_of_other_solvers_are_verified(name, cnf, tmp_path):
    (tmp_path / "proof").write_bytes(gzip.compress("\n".join(pysat_proof(HARD, name)).encode()))
    done = portfolio("check", cnf(HARD), tmp_path / "proof")
    assert (done.returncode, answers(done.stdout)) == (0, ["VERIFIED"]), done.stdout
    done = portfolio("check", cnf(HARD[:500]), tmp_path / "proof")
    assert (done.returncode, answers(done.stdout), "proof: " in done.stdout) == (1, ["NOT VERIFIED"], True)


def test_mutated_drat_is_verified_if_a_forward_checker_accepts_it_and_never_for_a_satisfiable_formula():
    rng, lines, verdicts = random.Random(0), pysat_proof(SMALL, "glucose4"), set()
    for _ in range(300):
        mutated, clauses = lines.copy(), [clause for clause in SMALL if rng.random() > 0.01]
        index = rng.randrange(len(lines))
        mutated[index] = rng.choice(("", " ".join(lines[index].split()[1:]) or "0", f"{rng.randint(1, 45)} 0"))
        text = "\n".join([*mutated, ""])
        verdicts.add(verdict := is_verified(clauses, text.encode()))
        assert verdict or not proof_verdict(clauses, text).ok
        assert not verdict or not Solver(bootstrap_with=clauses).solve()
    assert verdicts == {True, False}


@pytest.mark.parametrize("clauses", [SMALL, pigeonhole(4)], ids=["RUP", "RAT"])
def test_mutated_lrat_is_judged_as_its_definition_says(clauses, tmp_path):
    options = {"as_read": False, "preprocess": False, "specialist_delay": 0, "threads": 1}
    api.solve(clauses, proof=tmp_path / "p.lrat", **options)
    steps, rng, verdicts = list(lrat_steps((tmp_path / "p.lrat").read_bytes(), False)), random.Random(0), set()
    for _ in range(300):
        mutated = [(number, literals.copy(), hints.copy()) for number, literals, hints in steps]
        if numbers := rng.choice(mutated)[rng.choice((1, 2))]:
            index = rng.randrange(len(numbers))
            numbers[index : index + 1] = rng.choice(([], [numbers[index] * 2], [numbers[index]] * 2))
        rows = ([own, *literals, 0, *hints, 0] if own else [1, "d", *hints, 0] for own, literals, hints in mutated)
        verdicts.add(verdict := is_verified(clauses, "\n".join(" ".join(map(str, row)) for row in rows).encode()))
        assert verdict == lrat_is_valid(clauses, mutated)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("c any\ns SATISFIABLE\nv 1 -2\nv 0\n", ""),
        ("SAT\n1 -2 0\n", ""),
        ("s SATISFIABLE\nv 1 2 0\n", "clause 2"),
        ("s SATISFIABLE\nv 1 -1 2 -2 0\n", "both values"),
        ("s SATISFIABLE\n", "holds no model"),
        ("s SATISFIABLE\nv 0\n", "clause 1"),
        ("", "without a conflict"),
        ("0\n", "step 1"),
        ("1 0\n2 x 0\n", "line 2"),
        ("3 0 1 2 0\n", "step 3"),
        ("3 0 0\n", "step 3"),
    ],
)
def test_a_model_or_a_faulty_proof_gets_its_verdict(text, fault, cnf):
    done = portfolio("check", cnf([[1, 2], [-1, -2]]), "-", input=text)
    assert (done.returncode, answers(done.stdout)) == ((1, ["NOT VERIFIED"]) if fault else (0, ["VERIFIED"]))
    assert (fault in done.stdout, done.stderr) == (True, "")


@pytest.mark.parametrize(("deletion", "is_valid"), [("3 d 3 0", True), ("3 d -3 0", False), ("d 3 0", False)])
def test_a_malformed_deletion_is_refused_as_cake_lpr_does(deletion, is_valid):
    assert is_verified([[1], [-1], [2]], f"3 d 0\n3 d 0\n{deletion}\n4 0 1 2 0\n".encode()) == is_valid


@pytest.mark.parametrize("seed", range(10))
def test_lrat_first_derives_a_clause_that_repeats_a_literal_without_the_repeat(seed, tmp_path):
    rng = random.Random(seed)
    clauses = [signed(rng, rng.choices(range(1, 21), k=3)) for _ in range(200)] if seed else [[1, 1], [-1, -1]]
    assert api.solve(clauses, proof=tmp_path / "p.lrat", threads=1).status == "UNSAT"
    assert_lrat_refutes(clauses, tmp_path / "p.lrat")


SQUARE = [[1, 10], [1, -10], [-1, 10], [-1, -10]]


@pytest.mark.parametrize(
    "data",
    [
        b"1 10 0\n1 0\n0\n",
        b"10 0\n0\n",
        b"10 0 0\nd 1 10 0\n1 0\n",
        b"1 0\r0\rd -1 0\r",
        b"1 0 0",
        b"o proof DRUP\n1 0\n0\n",
        b"a\x02\0a\0s UNSATISFIABLE\n",
        b"c hello\na\x14\0a\0",
        b"5 1 0 1 2 0\n6 0 5 3 4 0\n",
        b"4 d 0\n5 1 0 1 2 0\n5 d 1 0\n6 0 5 3 4 0\ns UNSATISFIABLE\n",
        b"a\x0a\x02\0\x02\x04\0a\x0c\0\x0a\x06\x08\0s UNSATISFIABLE\n",
        b"1000000000 1 0\n1000000000 0\n1 0\n0\n",
        b"5 9000000000 0 0\n6 1 0 1 2 0\n7 0 6 3 4 0\n",
    ],
    ids=repr,
)
def test_a_proof_is_told_by_its_grammar(data):
    assert is_verified(SQUARE, data)
    assert not is_verified(SQUARE[:-1], data)


@pytest.mark.parametrize("binary", [False, True])
def test_our_own_short_proofs_are_never_taken_for_the_other_format(binary, tmp_path):
    for seed in range(60):
        clauses, name = random_ksat(random.Random(seed), 10 + seed % 15, ratio=12), ("p.drat", "p.lrat")[seed % 2]
        api.solve(clauses, proof=tmp_path / name, binary_proof=binary, threads=1)
        assert is_verified(clauses, (tmp_path / name).read_bytes() + b"s UNSATISFIABLE\n"), seed


def test_the_pivot_of_a_rat_step_is_its_first_literal():
    clauses = [[a, 2 * b, 3 * c] for a in (1, -1) for b in (1, -1) for c in (1, -1)]
    proof = "4 -5 0\n{} 0\n4 0\n-4 1 2 0\n1 0\n2 0\n0\n"
    assert [is_verified(clauses, proof.format(first).encode()) for first in ("4 5", "5 4")] == [True, False]


def test_check_names_what_it_cannot_judge_and_takes_a_format(cnf, tmp_path):
    def check(text, *flags, clauses=SQUARE):
        (tmp_path / "evidence").write_bytes(text)
        done = portfolio("check", cnf(clauses), tmp_path / "evidence", *flags)
        return answers(done.stdout) or done.stderr

    assert "FRAT" in check(b"o 1 1 10 0\no 2 1 -10 0\n") and "FRAT" in check(b"o\x01\x02\x14\0")
    assert check(b"10 0 0\n", "--proof-format", "drat") == check("1 0\r\n0\r\n".encode("utf-16")) == ["VERIFIED"]
    assert check(b"s SATISFIABLE\nv 1 -2 0\nv -1 2 0\n", clauses=[[1, 2]]) == ["VERIFIED"]
    assert check(b"s SATISFIABLE\nv 1 -2 0\nv -1 -2 0\n", clauses=[[1, 2]]) == ["NOT VERIFIED"]
