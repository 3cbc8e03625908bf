"""The optional methods side by side. Each is used only when its option is on, or its constraints are there."""

from worker.core.state import SolverState
from worker.jit import Record
from worker.methods.crvr import Bursts, burst_statistics, prepare_bursts
from worker.methods.mdm import MultipleDecisions, mdm_statistics, prepare_mdm
from worker.methods.partial_order import PartialOrder, partial_order_statistics, prepare_partial_order
from worker.methods.xor_matrix import XorMatrix
from worker.structures.counts import Statistics


class Methods(Record):
    mdm: MultipleDecisions
    bursts: Bursts
    po: PartialOrder
    xors: XorMatrix


def prepare_methods(solver: SolverState, methods: Methods) -> None:
    levels = solver.level_starts.size + 1
    prepare_mdm(solver, methods.mdm)
    prepare_bursts(solver, methods.bursts, levels)
    prepare_partial_order(solver, methods.po, levels)


def method_statistics(solver: SolverState, methods: Methods) -> Statistics:
    options, decisions = solver.options, solver.counters.decisions
    found: Statistics = {}
    if options.mdm:
        found["mdm"] = mdm_statistics(methods.mdm, decisions)
    if options.crvr or options.burst_statistics:
        found["crvr"] = burst_statistics(methods.bursts, decisions)
    if options.po:
        found["po"] = partial_order_statistics(methods.po)
    return found
