"""The counters of a worker, as the statistics file shows them."""

from portfolio.job.messages import Statistics
from portfolio.settings import WorkerPlan
from sharing.selection import read_stability
from worker.jit import IntSpan, Longs
from worker.methods.state import Bursts
from worker.options import fill_options
from worker.state import Solver

FORMAT_VERSION = 1


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def _nonzero(counts: Longs) -> dict[str, int]:
    return {str(index): count for index, count in enumerate(counts) if count}


def _bursts(bursts: Bursts, decisions: int) -> Statistics:
    return {
        "single_conflict_share": _ratio(bursts.single, decisions),
        "multi_conflict_share": _ratio(bursts.multiple, decisions),
        "mean_burst": _ratio(bursts.multiple_conflicts, bursts.multiple),
        "max_burst": bursts.longest,
        "bursts_by_length": _nonzero(bursts.histogram),
        "single_conflict_lbd": _ratio(bursts.single_lbd, bursts.single),
        "multi_conflict_lbd": _ratio(bursts.multiple_lbd, bursts.multiple_conflicts),
        "multi_conflict_min_lbd": _ratio(bursts.multiple_least_lbd, bursts.multiple),
        "glr": _ratio(bursts.learnt, decisions),
        "g2l": _ratio(bursts.glue_clauses, bursts.learnt),
        "single_conflict_proximity": _ratio(bursts.single_proximity, bursts.compared),
        "multi_conflict_proximity": _ratio(bursts.multiple_proximity, bursts.compared),
        "poor_decisions": bursts.poor_decisions,
        "score_reductions": bursts.reductions,
    }


def solver_statistics(solver: Solver, loaded: bool) -> Statistics:
    """Safe from another thread: vectors are read only once they are `loaded`, and those never move."""
    counters, options = solver.counters.numbers(), solver.options
    found: Statistics = {
        **counters,
        "samples": solver.stability.samples,
        "free_variables": solver.variables - counters["fixed"] - counters["eliminated"] - counters["substituted"],
        "imported_by_size": _nonzero(solver.exchange.imported_by_size) if loaded else {},
        "imported_used_by_size": _nonzero(solver.exchange.used_by_size) if loaded else {},
    }
    if options.mdm:
        multiple = solver.mdm.multiple_decisions
        found["mdm"] = {
            "calls": solver.mdm.calls,
            "multiple_decisions": multiple,
            "single_decisions": counters["decisions"] - multiple,
        }
    if options.crvr or options.burst_statistics:
        found["crvr"] = _bursts(solver.bursts if loaded else Bursts(), counters["decisions"])
    if options.po:
        density = _ratio(solver.po.density_sum, solver.po.density_samples)
        found["po"] = {"backtracks": solver.po.backtracks, "assignments_kept": solver.po.kept, "density": density}
    return found


def worker_statistics(rank: int, role: WorkerPlan, exported: int, solver: Solver, loaded: bool) -> Statistics:
    identity = {"rank": rank, "preset": role.preset, "import_heuristic": role.heuristic, "exported": exported}
    return identity | solver_statistics(solver, loaded)


def idle_statistics(rank: int, role: WorkerPlan) -> Statistics:
    """Of a worker that never started, or whose rank never reported."""
    solver = Solver()
    fill_options(solver.options, role.options)
    return worker_statistics(rank, role, 0, solver, False)


def stability_dump(solver: Solver, names: IntSpan) -> Statistics:
    truth = read_stability(solver).clip(0, 1).round(5)
    return {"variables": names.tolist(), "true": truth[0::2].tolist(), "false": truth[1::2].tolist()}
