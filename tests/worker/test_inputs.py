"""Trying all values of a formula's inputs."""

import random
from collections import Counter

import pytest

from tests.checks import assert_refutes_at_any_length, is_satisfiable, satisfies
from tests.formulas import Circuit, any_formula, random_ksat, signed
from tests.worker.helpers import DratFile, problem_of, signed_model
from worker.data.status import SAT, UNKNOWN, UNSAT
from worker.engine.worker import Worker
from worker.inprocess.inputs import InputSearch, try_inputs
from worker.inprocess.probe import return_to_root
from worker.specialists.context import SpecialistContext
from worker.specialists.first_look import FirstLook


def tried(clauses, log=None, slice_ticks=50):
    problem, worker, search, status = problem_of(clauses), Worker({}), InputSearch(), UNKNOWN
    worker.load(problem, log)
    return_to_root(worker.solver)
    while status == UNKNOWN and not search.has_given_up:
        status = try_inputs(worker.solver, search, problem.clauses, worker.counters.ticks + slice_ticks)
    return status, worker, search


def test_models_and_proofs_are_right(tmp_path):
    seen = Counter()
    for seed in range(200):
        rng = random.Random(seed)
        clauses = any_formula(rng) if seed % 2 else random_ksat(rng, rng.randint(10, 40))
        status, worker, search = tried(clauses, log := DratFile(tmp_path / "proof").log())
        log.finish()
        if status == SAT:
            assert satisfies(signed_model(worker.model()), clauses), seed
        elif status == UNSAT:
            assert not is_satisfiable(clauses), seed
            assert_refutes_at_any_length(clauses, tmp_path / "proof")
        seen[status] += search.dead_ends > 1
    assert seen[SAT] > 10 and seen[UNSAT] > 10


def test_it_soon_gives_up_on_a_formula_with_many_inputs():
    status, worker, search = tried(random_ksat(random.Random(0), 5000))
    assert status == UNKNOWN and worker.solver.level == 0 and search.ticks < 10**5


def preimage(rng, free_bits):
    """A random mixing of 32 bits, with its outputs given. Each high bit is a failed literal once the next is fixed."""
    circuit = Circuit(32)
    values = {variable: rng.random() < 0.5 for variable in circuit.inputs}
    true = [variable if values[variable] else -variable for variable in circuit.inputs]
    for low, high in zip(true[free_bits:], [*true[free_bits + 1 :], true[-1]], strict=True):
        circuit.top += 1
        circuit.clauses += [[low, sign * circuit.top, *[-high] * (low != high)] for sign in (1, -1)]
        circuit.clauses.append([-low, -circuit.top])
    state = list(circuit.inputs)
    for _ in range(5000):
        oldest, (a, b, c) = state.pop(0), rng.sample(state, 3)
        values[chosen := circuit.gate("ite", [a, b, c])] = values[b if values[a] else c]
        values[mixed := circuit.gate("xor", [oldest, chosen])] = values[oldest] != values[chosen]
        state.append(mixed)
    unused = [signed(rng, rng.sample(range(circuit.top + 1, circuit.top + 101), 3)) for _ in range(200)]
    return [*circuit.clauses, *([variable if values[variable] else -variable] for variable in state[:16]), *unused]


@pytest.mark.parametrize("seed", range(3))
def test_the_first_look_finds_a_preimage_in_a_small_range(seed):
    clauses = preimage(random.Random(seed), 5)

    def finding(**options):
        return FirstLook("as_read", SpecialistContext(problem_of(clauses), options), 3.0).run()[0]

    assert satisfies(signed_model(finding().model), clauses)
    assert finding(lucky=False) is None
