import copy
import gc
import random
import signal
import sys
import threading
import weakref

import numpy as np
import pytest
from pysat.examples.hitman import Hitman
from pysat.examples.lbx import LBX
from pysat.examples.musx import MUSX
from pysat.examples.rc2 import RC2
from pysat.formula import CNF, WCNF
from pysat.solvers import Solver as PySatSolver

import portfolio
import portfolio as api
from examples.generate import queens
from portfolio import InputError, Solver, SolverError
from tests.checks import is_satisfiable, satisfies
from tests.commands import Running, launch_prefix, run, wait_for
from tests.formulas import pigeonhole, random_ksat
from tests.fuzzing.calls import run_sequence

CHAIN = [[-1, 2], [-2, 3], [-4, 5], [-4, -5], [6, 7]]
ENDLESS = random_ksat(random.Random(0), 700, ratio=4.5)
HARD = random_ksat(random.Random(4), 190, ratio=4.6)


@pytest.fixture
def registered():
    portfolio.register_with_pysat(threads=2, easy_ticks=20_000)
    return "portfolio"


def observe(solver):
    yield solver.get_status(), solver.get_model(), solver.get_core()
    yield solver.nof_vars(), solver.nof_clauses(), solver.propagate([1]), solver.propagate([1, -3])[0]
    yield solver.solve([1, -6, -5]), solver.get_status(), solver.get_model(), solver.get_core()
    yield solver.solve([6, 1, -3]), solver.get_status(), solver.get_model(), sorted(solver.get_core())
    yield solver.solve_limited([9]), solver.nof_vars(), sorted(solver.accum_stats())
    yield sorted(solver.enum_models([1, -5, 8, 9]))
    yield solver.add_clause([1], no_return=False), solver.append_formula([[-3]], no_return=False)
    yield solver.solve([6]), solver.get_core(), solver.time_accum() >= solver.time() >= 0


def test_every_method_answers_as_pysats_does():
    with Solver(CHAIN) as ours, PySatSolver("glucose4", CHAIN, use_timer=True) as theirs:
        assert list(observe(ours)) == list(observe(theirs))


def test_models_are_enumerated_once_each_and_may_be_projected():
    with Solver(queens(7)) as solver:
        models = list(solver.enum_models())
    assert len(set(map(tuple, models))) == len(models) == 40
    assert all(satisfies(model, queens(7)) for model in models)
    assert sorted(Solver(CHAIN).enum_models(projection=[2, 1])) == [[-2, -1], [2, -1], [2, 1]]


def test_phases_hold_for_every_later_decision():
    with Solver([[1, 2, 3], [4, 5]]) as solver:
        solver.set_phases([-1, -2, 3, -4, 5])
        assert solver.solve([1, 4])
        assert solver.solve()
        assert solver.get_model() == [-1, -2, 3, -4, 5]


def test_formulas_come_as_arrays_files_and_pysats_objects(cnf):
    for formula in np.array(CHAIN), CNF(from_clauses=CHAIN), cnf(CHAIN), iter(CHAIN), list(map(np.array, CHAIN)):
        with Solver(formula) as solver:
            assert (solver.nof_clauses(), solver.solve(np.array([1, -3])), solver.solve((1,))) == (5, False, True)


@pytest.mark.parametrize("clause", [[1, 0], [1.5], ["1"], b"1", {1: 2}, [2**28], [-(2**70)], [None], 5, None])
def test_a_bad_clause_is_refused_at_once_and_changes_nothing(clause):
    with Solver([[-1]]) as solver:
        with pytest.raises(InputError):
            solver.add_clause(clause)
        if clause is not None:
            with pytest.raises(InputError):
                solver.solve(clause)
        assert (solver.solve(), solver.get_model(), solver.nof_clauses()) == (True, [-1], 1)


def test_what_is_not_supported_says_so():
    with pytest.raises(InputError, match="proof"):
        Solver(proof="p.drat")
    (solver := Solver()).delete()
    with pytest.raises(SolverError, match="deleted"):
        solver.solve()


@pytest.mark.parametrize("threads", [1, 2])
def test_budgets_and_limits_hold_for_limited_calls_alone(threads):
    with Solver(HARD, threads=threads, easy_ticks=1000) as solver:
        solver.conf_budget(100)
        assert solver.solve_limited() is solver.get_status() is None
        assert 100 <= solver.accum_stats()["conflicts"] <= 100 * threads
        solver.conf_budget(-1)
        solver.prop_budget(1000)
        before = solver.accum_stats()["propagations"]
        assert solver.solve_limited() is None
        assert 1000 <= solver.accum_stats()["propagations"] - before < 1500
        assert solver.solve() is False
    assert Solver(ENDLESS, threads=threads, time_limit=0.3).solve_limited() is None


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_holds_until_it_is_cleared(threads):
    with Solver([[1000, *clause] for clause in ENDLESS], threads=threads) as solver:
        threading.Timer(0.3, solver.interrupt).start()
        assert solver.solve_limited([-1000], expect_interrupt=True) is None
        assert (solver.solve_limited([1000]), solver.solve([1000])) == (None, True)
        solver.clear_interrupt()
        assert solver.solve_limited([1000])


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_raises_and_the_solver_goes_on_and_a_forgotten_one_lets_python_exit(threads):
    program = f"""
import portfolio, threading
solver = portfolio.Solver({[[1000, *clause] for clause in ENDLESS]}, threads={threads})
threading.Timer(0.5, print, ["started"], dict(flush=True)).start()
try:
    solver.solve([-1000])
except KeyboardInterrupt:
    print(solver.get_status(), solver.solve(), solver.get_model()[-1])
"""
    with Running([sys.executable, "-c", program]) as running:
        running.read_until("started")
        running.process.send_signal(signal.SIGINT)
        assert running.finish().stdout.endswith("None True 1000\n")


def test_what_was_learnt_lasts_and_helpers_join_only_hard_calls():
    with Solver([[500, *clause] for clause in HARD], threads=3, easy_ticks=100_000, period=0.002) as solver:
        assert solver.solve([500])
        assert len(solver._session.worker_statistics()) == 1
        assert not solver.solve([-500])
        conflicts = solver.accum_stats()["conflicts"]
        assert all(worker["imported"] for worker in solver._session.worker_statistics())
        assert not solver.solve([-500])
        assert solver.accum_stats()["conflicts"] < 1.5 * conflicts


def test_many_solvers_live_at_once_and_a_dropped_one_leaves_nothing():
    threads = threading.active_count()
    solvers = [Solver(pigeonhole(6), threads=2, easy_ticks=1) for _ in range(20)]
    assert not any(solver.solve() for solver in solvers)
    workers = [weakref.ref(solver._session.worker) for solver in solvers]
    del solvers
    gc.collect()
    assert not any(worker() for worker in workers)
    assert threading.active_count() <= threads + 1  # the last check may be just ending


def test_a_wrong_model_is_never_returned():
    with Solver([[1, 2], [3]]) as solver:
        assert solver.solve([1, 2])
        kept = solver._incremental._calls.model.clauses
        kept[kept.size - 1] ^= 1  # the checker's [3] becomes [-3]
        solver._incremental._calls.model.open.push(1)
        with pytest.raises(SolverError, match="fails its check"):
            solver.solve([1])


def test_call_sequences_agree_with_cadical_and_bring_variables_back():
    seen = [run_sequence(seed) for seed in range(150)]
    assert all(sum(events[name] for events in seen) > 5 for name in ("restored", "helped", "True", "False", "None"))


def weighted(seed):
    formula, rng = WCNF(), random.Random(seed)
    formula.extend(random_ksat(rng, 30, ratio=2))
    soft = random_ksat(rng, 30, 2, 3)
    formula.extend(soft, [rng.randint(1, 5) for _ in soft])
    return formula


@pytest.mark.parametrize("seed", range(3))
def test_rc2_musx_and_lbx_work_through_the_name(registered, seed):
    formula = weighted(seed)
    costs = []
    for name in registered, "glucose4":
        with RC2(weighted(seed), solver=name, adapt=True, exhaust=True, minz=True, trim=2, incr=True) as rc2:
            assert satisfies(rc2.compute(), formula.hard)
            costs.append(rc2.cost)
    assert costs[0] == costs[1] > 0
    core = [formula.soft[index - 1] for index in MUSX(weighted(seed), solver=registered, verbosity=0).compute()]
    assert not is_satisfiable(formula.hard + core)
    assert all(is_satisfiable(formula.hard + core[:index] + core[index + 1 :]) for index in range(len(core)))
    left_out = LBX(weighted(seed), solver_name=registered, use_cld=True).compute()
    kept = formula.hard + [clause for index, clause in enumerate(formula.soft, 1) if index not in left_out]
    assert is_satisfiable(kept)
    assert not any(is_satisfiable([*kept, formula.soft[index - 1]]) for index in left_out)


@pytest.mark.parametrize("kind", ["sorted", "lbx", "mcsls", "sat"])
def test_hitman_works_through_the_name(registered, kind):
    with Hitman([[1, 2, 3], [1, 4], [5, 6]], solver=registered, htype=kind) as hitman:
        found = sorted(map(sorted, hitman.enumerate()))
    assert found == [[1, 5], [1, 6], [2, 4, 5], [2, 4, 6], [3, 4, 5], [3, 4, 6]]


def test_pysats_constructor_honours_our_keywords_and_refuses_unknown_ones(registered):
    from pysat.solvers import Solver as ByName

    with ByName(name=registered, bootstrap_with=pigeonhole(9), conflict_limit=5, incr=True) as solver:
        assert solver.solve_limited() is None
    with pytest.raises(InputError, match="has no keyword 'time_limt'; did you mean time_limit"):
        ByName(name=registered, time_limt=1)


def test_cpmpy_works_through_the_name():
    program = """
import cpmpy, portfolio
portfolio.register_with_pysat()
x = cpmpy.boolvar(shape=6)
model = cpmpy.Model(cpmpy.sum(x) == 2, x[0].implies(x[1]))
print(model.solveAll(solver="pysat:portfolio"), model.solve(solver="pysat:portfolio", time_limit=60))
y = cpmpy.intvar(0, 9, shape=2)
solver = portfolio.cpmpy_solver(cpmpy.Model(3 * y[0] + 5 * y[1] <= 22, maximize=4 * y[0] + 7 * y[1]))
print(solver.solve(threads=1), solver.objective_value(), solver.status().exitstatus.name)
"""
    done = run([sys.executable, "-c", program])
    assert done.stdout == "11 True\nTrue 30 OPTIMAL\n", done.stderr


ON_RANKS = """
import time, portfolio, portfolio.launch.liveness
from mpi4py import MPI
from portfolio import SolverError
from tests.commands import wait_for
from tests.formulas import pigeonhole
from tests.fuzzing.calls import run_sequence
helped = sum(run_sequence(seed, MPI.COMM_WORLD)["helped"] for seed in range(25))
portfolio.launch.liveness.ROOT_PATIENCE = 0.5
solver = portfolio.Solver(comm=MPI.COMM_WORLD, threads=1, easy_ticks=1, grace=1)
if MPI.COMM_WORLD.rank:
    solver.serve()
else:
    solver.append_formula([[100, *clause] for clause in pigeonhole(7)])
    first = solver.solve([-100])
    time.sleep(3)  # the others wait for any time between calls
    solver.append_formula([[literal + (100 if literal > 0 else -100) for literal in clause] for clause in pigeonhole(8)])
    print(helped > 5, first, solver.solve(), [worker["conflicts"] > 0 for worker in solver._session.worker_statistics()])
"""


def test_ranks_stay_in_one_job_between_calls_and_leave_with_a_forgotten_solver():
    done = run([*launch_prefix(3), sys.executable, "-c", ON_RANKS])
    assert (done.returncode, done.stdout) == (0, "True False False [True, True, True]\n"), done.stderr


def test_hashing_with_long_xors_halves_the_models():
    rng = random.Random(0)
    with Solver([[variable, -variable] for variable in range(1, 201)], threads=1) as solver:
        for _ in range(195):
            solver.add_xor_clause(rng.sample(range(1, 201), rng.choice((99, 100))), rng.random() < 0.5)
        assert len(list(solver.enum_models())) == 2**5


def test_learnt_clauses_follow_from_the_formula_and_are_new():
    clauses = random_ksat(random.Random(1), 100, ratio=4.1)
    with Solver(clauses, threads=1) as solver:
        solver.solve()
        learnt = solver.learnt_clauses()
    assert len(learnt) > 10 and not set(map(frozenset, learnt)) & set(map(frozenset, clauses))
    assert not any(is_satisfiable(clauses, [-literal for literal in clause]) for clause in learnt[:40])


def test_a_second_thread_is_refused_while_the_solver_works():
    with Solver(random_ksat(random.Random(0), 800, ratio=4.5), threads=1) as solver:
        thread = threading.Thread(target=solver.solve_limited)
        thread.start()
        wait_for(lambda: solver.accum_stats()["conflicts"])
        for call in solver.solve, solver.delete, lambda: solver.add_clause([1]):
            with pytest.raises(SolverError, match="another thread"):
                call()
        solver.interrupt()
        thread.join()
        assert solver.nof_vars() == 800


def test_dropping_a_solver_runs_no_python_code_that_could_swallow_a_ctrl_c():
    solvers, calls = [Solver([[1, 2]])], []
    solvers[0].solve()
    memory = weakref.ref(solvers[0]._incremental.worker.solver._storage)
    gc.collect()
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
    solvers.clear()
    sys.setprofile(None)
    assert (calls, memory()) == ([], None)


def test_xors_stay_out_of_the_matrix_until_a_call_is_hard():
    rng = random.Random(0)
    with Solver(threads=2) as solver:
        matrix = solver._incremental.worker.methods.xors
        solver.add_xor_clause(lits=list(range(1000, 21_000)))
        assert solver.solve() and sum(literal > 0 for literal in solver.get_model()[999:]) % 2
        assert (matrix.pivots.size, solver.nof_vars()) == (0, 20_999)
    with Solver(threads=2) as solver:
        ends = rng.sample([vertex for vertex in range(200) for _ in range(4)], 800)
        for vertex in range(200):
            if vertex < 50:
                assert (solver.solve(), solver._incremental.worker.methods.xors.pivots.size) == (True, 0)
            solver.add_xor_clause([place // 2 + 1 for place, end in enumerate(ends) if end == vertex], vertex == 0)
        assert not solver.solve()


def test_a_solver_has_the_specialists_under_assumptions():
    clauses = pigeonhole(13)
    selector = max(map(max, clauses)) + 1
    with Solver(
        [[*clause, -selector] if min(clause) > 0 else clause for clause in clauses], threads=1, tick_limit=10**8
    ) as solver:
        assert (solver.solve([selector]), solver.get_core(), solver.solve()) == (False, [selector], True)


def test_stated_cardinality_constraints_reach_counting_at_once():
    nurses, shifts = range(12), range(112)
    works = [[1 + 112 * nurse + shift for shift in shifts] for nurse in nurses]
    needed = [2000 + shift for shift in shifts]
    with Solver(threads=1, tick_limit=10**8) as solver:
        for shift in shifts:
            solver.add_clause([-needed[shift], *(row[shift] for row in works)])
        for row in works:
            solver.add_atmost(row, 9)
        assert not solver.solve(needed)
        assert 108 < len(solver.get_core()) <= 112
        assert solver.solve(needed[:20])


def test_every_call_works_once_inprocessing_has_refuted_the_formula():
    for seed in range(20):
        clauses = random_ksat(random.Random(seed), 40, ratio=6)
        with api.Solver(clauses, threads=1, inprocess_interval=1, inprocess_effort=100) as solver:
            assert not solver.solve()
            assert (solver.learnt_clauses()[-1], solver.propagate([1])[0], solver.count_models()) == ([], False, 0)
            assert not copy.deepcopy(solver).solve([2])


def test_a_solver_that_checks_also_counts():
    assert api.Solver([[1, 2]], check=True).count_models() == 3
