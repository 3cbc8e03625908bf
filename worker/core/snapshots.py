"""The last 64 conflict-free assignments, as one bit-vector per literal (after Prevot's GPUShareSat)."""

from worker.core.state import SolverState
from worker.jit import kernel


def prepare_snapshots(solver: SolverState) -> None:
    if solver.snapshots.active:
        solver.snapshots.truth.reset(2 * solver.variables, 0)


@kernel
def take_snapshot_if_due(solver: SolverState, consistent: int) -> None:
    """Clearing a bit costs a pass over all literals, so large formulas take snapshots less often."""
    snapshots = solver.snapshots
    if solver.counters.ticks < snapshots.due:
        return
    snapshots.due = solver.counters.ticks + max(solver.options.trigger_interval, 8 * solver.variables)
    bit, truth = 1 << (snapshots.taken & 63), snapshots.truth.span()
    snapshots.taken += 1
    for literal in range(truth.size):
        truth[literal] &= ~bit
    for literal in solver.trail.part(0, consistent):
        truth[literal] |= bit
