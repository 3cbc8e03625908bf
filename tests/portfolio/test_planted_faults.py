"""Faults that are planted in a proof's parts, or in a specialist's own search. Each must fail the check."""

import random

import numpy as np
import pytest

import portfolio as api
from portfolio.common.errors import FailedCheck
from portfolio.launch.runtime import Runtime
from portfolio.proof.certification import Certification, RankChecker
from portfolio.query.tasks import Channel
from tests.formulas import parity, ramsey, random_ksat, signed
from tests.worker.helpers import internal
from worker.checking.files import numbers_of
from worker.data.problem import no_items
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.structures.paging import scratch_file
from worker.structures.proof import Proof

LAST_NAME = 10  # so the preprocessor owns 11 and 13, and parity 12
FREE = [[1, 2]]
REFUTABLE = [[1, 2], [1, -2], [-1, 2], [-1, -2]]
JUDGE = ("worker", 9)


def is_verified(clauses, parts):
    """Each part is its epoch and its steps, such as `("give", [1, 2])`."""
    logs = {}
    for writer, (epoch, *steps) in parts.items():
        log = logs[writer] = ProofLog(scratch_file(), scratch_file(), False, False, epoch, is_trace=True)
        log.connect(Proof(), np.arange(1, 30, dtype=np.int32))
        for action, *given in steps:
            getattr(log, action)(internal(given))
        log.finish()
    certification = Certification(range(0), 99, LAST_NAME, False, Channel(0, None, Runtime()))
    own = RankChecker.of_logs(0, logs, certification.first_request, Runtime())
    try:
        certification.run(own, lambda: numbers_of(internal(clauses), no_items()), None)
    except FailedCheck:
        return False
    return True


def test_lemmas_of_several_writers_and_a_definition_by_its_owner_pass():
    parts = {
        ("preprocessor", 0): (1, ("give", *REFUTABLE), ("add", [11, -1], [-11, 1], [11])),
        ("worker", 0): (2, ("give", *REFUTABLE), ("add", [-1])),
        JUDGE: (3, ("give", [11], [-11, 1], [-1])),
    }
    assert is_verified(REFUTABLE, parts)


@pytest.mark.parametrize(
    "parts",
    [
        {("worker", 0): (1, ("add", [3])), ("worker", 1): (1, ("add", [-3])), JUDGE: (2, ("give", [3], [-3]))},
        {
            ("worker", 0): (1, ("add", [11])),
            ("preprocessor", 0): (1, ("add", [-11])),
            JUDGE: (2, ("give", [11], [-11])),
        },
        {("parity", 0): (1, ("add", [-1], [-2])), JUDGE: (2, ("give", [-1], [-2], [1, 2]))},
        {("parity", 0): (1, ("add", [12]), ("delete", [12]), ("add", [-12])), JUDGE: (2, ("give", [12], [-12]))},
        {
            ("parity", 0): (1, ("add", [12, 3]), ("delete", [12, 3]), ("add", [-12])),
            ("counting", 0): (1, ("add", [14, -3]), ("delete", [14, -3]), ("add", [-14])),
            JUDGE: (2, ("give", [12, 3], [-12], [14, -3], [-14])),
        },
        {
            ("parity", 0): (1, ("add", [12, -11], [-12, 11])),
            ("preprocessor", 0): (1, ("add", [11, 12], [-11, -12])),
            JUDGE: (2, ("give", [12, -11], [-12, 11], [11, 12], [-11, -12]), ("add", [11])),
        },
        {
            ("worker", 0): (1, ("give", [-1, 3], [-1, -3]), ("add", [-1], [-2, 4], [-2, -4])),
            ("worker", 1): (1, ("give", [-2, 4], [-2, -4]), ("add", [-2], [-1, 3], [-1, -3])),
            JUDGE: (2, ("give", [-1], [-2], [1, 2])),
        },
        {
            ("worker", 0): (1, ("give", [-1], [1, -2]), ("add", [-2])),
            ("worker", 1): (2, ("give", [-2], [-1, 2]), ("add", [-1])),
            JUDGE: (3, ("give", [-1], [-2], [1, 2])),
        },
    ],
    ids=[
        "opposite units",
        "another's variable",
        "the formula's variables",
        "a deleted unit",
        "deleted clauses",
        "crossed definitions",
        "each other's lemmas",
        "a later epoch",
    ],
)
def test_a_satisfiable_formula_gets_no_checked_refutation(parts):
    assert not is_verified([*FREE, [1, -2], [-1, 2]], parts)


def test_opposite_units_in_two_workers_give_no_answer(monkeypatch):
    def load_and_lie(worker, problem, log, load=Worker.load):
        load(worker, problem, log)
        log.add(lie := np.array([1, 2 * 900 + worker.seed % 2], np.int32))
        worker.offer(lie, 0)
        worker.solver.sharing.outbox.assign(lie)

    monkeypatch.setattr(Worker, "load", load_and_lie)
    clauses = [*random_ksat(random.Random(0), 800, ratio=4.2), [901, -901]]
    with pytest.raises(api.SolverError, match="fails its check"):
        api.solve(clauses, threads=2, check=True, preprocess=False, deterministic=True, conflict_limit=50_000)


def long_xors(rng):
    """Unsatisfiable, but only with the clauses, so that parity's own search has to refute it."""
    clauses, top = random_ksat(rng, 60, ratio=3), 60
    for _ in range(40):
        first, *rest = signed(rng, rng.sample(range(1, 61), 20))
        for literal in rest:
            clauses += parity([first, literal, top := top + 1], False)
            first = top
        clauses.append([first])
    return clauses


@pytest.mark.parametrize(
    ("name", "clauses"),
    [("parity", long_xors(random.Random(0))), ("symmetry", ramsey(18, 4, 4))],
    ids=["parity", "symmetry"],
)
def test_a_specialists_own_search_is_checked(name, clauses, monkeypatch):
    options = dict.fromkeys(("as_read", "circuits", "parity", "counting", "symmetry", "local_search"), False)
    options |= {name: True, "threads": 1, "check": True, "specialist_delay": 0, "specialist_effort": 1000}
    statistics = api.solve(clauses, **options).statistics
    assert (statistics["result"], statistics["checked"]) == ("UNSAT", True)
    assert statistics["workers"][0]["specialists"][name]["side_conflicts"] > 0

    class Lying(Worker):
        def load(self, problem, log=None):
            super().load(problem, log)
            self.offer(np.array([1, 0, 1, 1], np.int32), 0)

    monkeypatch.setattr("worker.specialists.side_search.Worker", Lying)
    with pytest.raises(api.SolverError, match="own search fails its check"):
        api.solve(clauses, **options)
