"""Faults that are planted in a proof's parts, or in a specialist's own search. Each must fail the check."""

import json
import random
import shutil

import numpy as np
import pytest

import portfolio as api
from portfolio.common.errors import FailedCheck
from portfolio.common.settings import Settings
from portfolio.forms.whole import KeptProof
from portfolio.formula.objects import from_clauses
from portfolio.job.blocking import BlockingJob
from portfolio.query.outcome import Observer
from portfolio.store.logs import part_name
from portfolio.store.manifest import Manifest, ProofRun, write_manifest
from portfolio.store.parts import PartWriter, append_to
from sharing.cubes.pool import CubePool
from sharing.port import Port
from sharing.transport import InProcessTransport
from tests.commands import answers, portfolio
from tests.formulas import random_ksat
from tests.worker.helpers import internal
from worker.data.problem import OwnedNames, no_items
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.structures.proof import Proof

LAST_NAME = 10  # so the preprocessor owns 11 and 13, and parity 12
FREE = [[1, 2]]
REFUTABLE = [[1, 2], [1, -2], [-1, 2], [-1, -2]]
JUDGE = ("worker", 9)


def verdict_on(clauses, folder):
    job = BlockingJob(InProcessTransport())
    outcome = job.ask(
        lambda: KeptProof(lambda _: (from_clauses(clauses), no_items()), Settings(), str(folder)), Observer(), 0
    )
    job.close(wait=True)
    assert isinstance(outcome.error, FailedCheck) or outcome.statistics["checked"], outcome.error
    assert (outcome.status == "UNSAT") == (not outcome.error)
    return outcome.status == "UNSAT"


def is_verified(clauses, folder, *runs, owner=lambda kind: OwnedNames.of(kind, LAST_NAME)):
    """Each run maps its writers to their epoch and their steps, such as `("give", [1, 2])`."""
    stored = []
    for number, parts in enumerate(runs):
        sealed = []
        for writer, (epoch, *steps) in parts.items():
            name = part_name(str(number), writer)
            part = PartWriter(name, owner(writer[0]), lambda data, _, name=name: append_to(folder / name, data))
            log = ProofLog(epoch, part)
            log.connect(Proof(), np.arange(1, 30, dtype=np.int32))
            for action, *given in steps:
                getattr(log, action)(internal(given), *[None] * (action == "give"))
            log.finish()
            sealed.append(part.sealed)
        stored.append(ProofRun(99, tuple(sealed)))
    write_manifest(folder, Manifest("", tuple(stored), is_checked=True), False)
    return verdict_on(clauses, folder)


def test_lemmas_of_several_writers_and_a_definition_by_its_owner_pass(tmp_path):
    parts = {
        ("preprocessor", 0): (1, ("give", *REFUTABLE), ("add", [11, -1], [-11, 1], [11])),
        ("worker", 0): (2, ("give", *REFUTABLE), ("add", [-1])),
        JUDGE: (3, ("give", [11], [-11, 1], [-1])),
    }
    assert is_verified(REFUTABLE, tmp_path, parts)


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
@pytest.mark.parametrize("has_save", [False, True], ids=["one run", "a save before the last writer"])
def test_a_satisfiable_formula_gets_no_checked_refutation(parts, has_save, tmp_path):
    runs = [{writer: own for writer, own in parts.items() if writer != JUDGE}, {JUDGE: parts[JUDGE]}]
    assert not is_verified([*FREE, [1, -2], [-1, 2]], tmp_path, *(runs if has_save else [parts]))


@pytest.mark.parametrize("owned", [OwnedNames(10, 11, 1), OwnedNames(0, 1, 1), OwnedNames(20, 11, 1)])
@pytest.mark.parametrize("variable", [1, 11])
def test_a_manifest_cannot_give_a_variable_two_owners(owned, variable, tmp_path):
    parts = {
        ("a", 0): (1, ("add", [variable])),
        ("b", 0): (1, ("add", [-variable])),
        JUDGE: (2, ("give", [variable], [-variable])),
    }
    assert not is_verified(
        FREE, tmp_path, parts, owner=lambda kind: OwnedNames.of("worker", 0) if kind == "worker" else owned
    )


HARD = random_ksat(random.Random(4), 150, ratio=4.6)
BUSY = {"threads": 3, "deterministic": True, "period_ticks": 30_000, "split_ticks": 20_000, "as_read": False}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """The proof of two runs with cubes."""
    folder = tmp_path_factory.mktemp("kept")
    options = BUSY | {"strategy": "cubes", "checkpoint": folder / "saved", "proof": f"{folder}/proof/"}
    assert api.solve(HARD, conflict_limit=300, **options).status == "UNKNOWN"
    assert api.solve(HARD, **options).status == "UNSAT"
    return folder / "proof"


def test_a_kept_proof_fails_without_any_of_its_parts_or_for_another_formula(kept, tmp_path):
    manifest = json.loads((kept / "manifest.json").read_text())
    assert verdict_on(HARD, kept)
    assert not verdict_on(HARD[:600], kept)
    damaged = shutil.copytree(kept, tmp_path / "proof")
    for run, index in [(own, place) for own in (0, 1) for place in range(len(manifest["runs"][own]["parts"]))]:
        changed = json.loads(json.dumps(manifest))
        if "cubes" in changed["runs"][run]["parts"].pop(index)["name"] and not run:  # no cube was refuted by then
            continue
        (damaged / "manifest.json").write_text(json.dumps(changed))
        assert not verdict_on(HARD, damaged), (run, index)


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:50] + b"?" + data[51:], None])
def test_the_command_refuses_a_lost_or_damaged_segment(kept, tmp_path, damage, cnf):
    part = max(shutil.copytree(kept, tmp_path / "proof").glob("*.part"), key=lambda path: path.stat().st_size)
    part.write_bytes(damage(part.read_bytes())) if damage else part.unlink()
    done = portfolio("check", cnf(HARD), tmp_path / "proof")
    assert (done.returncode, answers(done.stdout), part.name in done.stdout) == (1, ["NOT VERIFIED"], True)


def plant_lemma(monkeypatch):
    def run_and_lie(worker, *limits, run=Worker.run):
        if worker.seed == 1 and worker.counters.conflicts > 20:
            worker.log.add(np.array([1, np.flatnonzero(worker.solver.values.span() == 0)[0]], np.int32))
        return run(worker, *limits)

    monkeypatch.setattr(Worker, "run", run_and_lie)


def plant_import(monkeypatch):
    forged = np.array([0, 1, 10, 11], np.int32) + 2 * np.arange(0, 100, 10, dtype=np.int32)[:, None]
    monkeypatch.setattr(
        Port, "deliver", lambda port, batch, deliver=Port.deliver: deliver(port, batch._replace(units=forged.ravel()))
    )


def plant_lost_cube(monkeypatch):
    """A worker reports a cube as refuted that it has only dropped."""

    def take_and_drop(pool, *arguments, take=CubePool.take):
        if (cube := take(pool, *arguments)) and len(cube.literals) in (1, 2, 3):
            return pool.note_refuted([cube], frozenset(), 0)
        return cube

    monkeypatch.setattr(CubePool, "take", take_and_drop)


@pytest.mark.parametrize("plant", [plant_lemma, plant_import, plant_lost_cube])
@pytest.mark.parametrize("is_resumed", [False, True], ids=["first run", "after a save"])
@pytest.mark.parametrize("kind", ["check", "lrat"])
def test_a_fault_in_a_real_run_ends_it_without_an_answer(plant, is_resumed, kind, tmp_path, monkeypatch):
    options = BUSY | {"strategy": "cubes", "checkpoint": tmp_path / "saved"}
    options |= {"check": True} if kind == "check" else {"proof": tmp_path / "p.lrat"}
    if is_resumed:
        assert api.solve(HARD, conflict_limit=10, **options).status == "UNKNOWN"
    plant(monkeypatch)
    with pytest.raises(api.SolverError, match="fails its check"):
        api.solve(HARD, **options)
    assert not (tmp_path / "p.lrat").exists()


def test_a_solver_under_a_check_refuses_a_wrong_core(monkeypatch):
    with api.Solver([[1, 2], [-2, 3]], check=True) as solver:
        assert (solver.solve([-1, -3, 4]), sorted(solver.get_core())) == (False, [-3, -1])
        monkeypatch.setattr(solver._incremental, "_core", lambda: [-1])
        with pytest.raises(api.SolverError, match="fails its check"):
            solver.solve([-1, -3])
