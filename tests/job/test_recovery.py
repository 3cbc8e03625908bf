"""A `Solver` after something went wrong, and copies of one."""

import copy
import gc
import pickle
import random
import sys

import pytest

from portfolio import Solver, SolverError
from tests.checks import is_satisfiable
from tests.commands import PROJECT, run
from tests.formulas import pigeonhole, random_ksat
from worker.core.state import SolverState
from worker.engine.worker import Worker
from worker.simplify import simplification

EAGER = {"threads": 1, "inprocess_interval": 5, "inprocess_effort": 100, "probe_interval": 5, "slice_ticks": 2000}

# Kernels and Python both allocate through `realloc`, which this replaces before anything is linked.
FAILING_ALLOCATIONS = f"""
import ctypes, random, types
import llvmlite.binding as llvm
from portfolio import Solver, SolverError
from tests.checks import is_satisfiable, satisfies
from tests.formulas import random_ksat
from worker.jit import memory

real, left = memory._libc, [-1]

def realloc(old, size):
    left[0] -= 1
    return None if left[0] == 0 else real.realloc(old, size)

hook = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)(realloc)
llvm.add_symbol("realloc", ctypes.cast(hook, ctypes.c_void_p).value)
memory._libc = types.SimpleNamespace(realloc=realloc, free=real.free)
clauses = random_ksat(random.Random(3), 60, ratio=4.1) + [[-v, v + 1] for v in range(60, 70)]
calls = [(100, [1]), (len(clauses) - 5, [2, -3]), (len(clauses), [60, -70]), (len(clauses), [])]
expected = [is_satisfiable(clauses[:count], assumed) for count, assumed in calls]

def until_it_works(action):
    for attempt in range(2):
        try:
            return action()
        except SolverError as error:
            assert "out of memory" in str(error) and not attempt

def use():
    solver, given = until_it_works(lambda: Solver(**{EAGER})), 0
    for (count, assumed), answer in zip(calls, expected):
        solver.append_formula(clauses[given:count])
        given = count
        until_it_works(lambda: solver.set_phases([5]))
        assert until_it_works(lambda: solver.solve(assumed)) == answer
        assert not answer or satisfies(solver.get_model(), clauses[:count] + [[literal] for literal in assumed])
        assert until_it_works(solver.nof_clauses) == count
        until_it_works(lambda: solver.propagate([60]))

use()
allocations = -1 - left[0]
for number in range(1, allocations + 1):
    left[0] = number
    use()
    assert left[0] <= 0
print(allocations)
"""


def test_a_solver_is_right_after_any_one_allocation_has_failed():
    done = run([sys.executable, "-c", FAILING_ALLOCATIONS], cwd=PROJECT)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 200


def test_a_solver_is_right_after_an_exception_between_two_kernels(monkeypatch):
    def time_out(_):
        raise TimeoutError

    clauses = random_ksat(random.Random(1), 150, ratio=4.2)
    with Solver(clauses, **EAGER) as solver:
        with monkeypatch.context() as patch, pytest.raises(TimeoutError):
            patch.setattr(simplification, "tidy", time_out)  # the simplifier has borrowed all clauses by then
            solver.solve()
        assert solver.solve() == is_satisfiable(clauses)
        assert solver.nof_clauses() == len(clauses)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_is_independent_and_keeps_what_was_learnt(duplicate):
    solver = Solver([[100, *clause] for clause in pigeonhole(7)], threads=2, easy_ticks=1000)
    assert not solver.solve([-100])
    solver.add_clause([101, 102])
    twin = duplicate(solver)
    assert (twin.get_status(), twin.get_core()) == (False, [-100])
    solver.add_clause([-101])
    twin.add_clause([-102])
    assert solver.solve() and solver.get_model()[-2:] == [-101, 102]
    del solver
    gc.collect()
    assert twin.solve() and twin.get_model()[-2:] == [101, -102]
    twin.append_formula([[literal + (200 if literal > 0 else -200) for literal in clause] for clause in pigeonhole(6)])
    assert not twin.solve()


def test_a_copy_searches_exactly_as_its_original():
    solver = Solver(random_ksat(random.Random(4), 170, ratio=4.6), **EAGER)
    solver.conf_budget(300)
    assert solver.solve_limited() is None
    twin = copy.deepcopy(solver)
    assert (twin.solve(), twin.accum_stats()) == (solver.solve(), solver.accum_stats())


def test_no_operation_on_a_record_shares_its_memory_between_two_owners():
    state = SolverState()
    state.trail.assign([1, 2, 3])
    twin, vector = copy.deepcopy((state, state.trail))
    vector.push(4)
    assert (list(state.trail), list(twin.trail), twin.address != state.address) == ([1, 2, 3], [1, 2, 3, 4], True)
    for victim in state, state.trail, state._storage, Worker({}), Solver():
        with pytest.raises((TypeError, pickle.PicklingError, AttributeError)):
            pickle.dumps(victim)
    with pytest.raises(TypeError):
        copy.copy(state._storage)


def test_one_thread_keeps_to_its_memory_limit():
    with Solver(random_ksat(random.Random(0), 800, ratio=4.5), threads=1, memory_limit=1) as solver:
        with pytest.raises(SolverError, match=r"out of memory.* of 1 MB"):
            solver.solve()
        assert not solver.solve([1, -1])


def test_propagation_reports_variables_that_were_eliminated():
    hard = [[5, *(literal + (10 if literal > 0 else -10) for literal in clause)] for clause in pigeonhole(6)]
    with Solver([[-1, 2], [-2, 3], [-3, 4], *hard], **EAGER) as solver:
        assert not solver.solve([-5])
        assert solver._session.worker.counters.eliminated >= 4
        assert solver.propagate([1]) == (True, [1, 2, 3, 4])


def test_a_model_does_not_grow_with_later_variables():
    with Solver([[1], [2]]) as solver:
        assert solver.solve()
        solver.add_clause([3, 9])
        assert (solver.nof_vars(), solver.get_model()) == (9, [1, 2])
