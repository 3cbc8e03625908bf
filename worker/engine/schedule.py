"""Which techniques run, and in what order. A new one is one file, one option row and one line here."""

from typing import Any, Protocol

from worker.core.budgets import Timer
from worker.core.state import SolverState
from worker.inprocess.probe import Prober, clean_root, clean_root_if_due, return_to_root
from worker.inprocess.rephase import Rephasing
from worker.inprocess.shed import BinaryForgetting
from worker.inprocess.vivify import Vivification
from worker.simplify.bva import run_variable_addition
from worker.simplify.congruence import run_congruence
from worker.simplify.eliminate import run_elimination
from worker.simplify.neighbourhoods import run_sweeping
from worker.simplify.simplification import Simplification, return_clauses
from worker.simplify.substitute import run_substitution
from worker.simplify.subsume import drop_all_repeats, drop_crowded_repeats

PREPROCESSING = (
    drop_crowded_repeats,
    run_substitution,
    run_congruence,
    run_sweeping,
    run_variable_addition,  # before elimination, which blurs at-most-one constraints
    run_elimination,
    drop_all_repeats,
)
SIMPLIFYING = (
    drop_crowded_repeats,
    run_substitution,
    run_congruence,
    run_sweeping,
    run_elimination,
)
PROBING: tuple[Any, ...] = (
    Prober,
    Vivification,
    BinaryForgetting,
)
_TRANSFER_TICKS_PER_WORD = 5  # of the watch lists: half of what a simplification costs even when it finds nothing
_BUSY_PART = 0.5  # of its ticks; a step that takes fewer has run out of work
_BACKLOG_HASTE = 5  # while variables wait for elimination, the transfer is earned so much sooner


class Inprocessor(Protocol):
    """Something that interrupts the search when its timer falls due."""

    timer: Timer

    def run(self, solver: SolverState) -> None: ...


class Probing:
    """The techniques that use the search's own propagation."""

    def __init__(self, solver: SolverState) -> None:
        self.timer = Timer(solver, solver.options.probe_interval, log_power=1)
        self._techniques = [kind() for kind in PROBING]

    def run(self, solver: SolverState) -> None:
        effort, start = max(solver.options.vivify_effort, solver.options.probe_effort), solver.counters.ticks
        searched = self.timer.portion(solver, effort)
        if return_to_root(solver):
            for technique in self._techniques:
                technique.run(solver, searched)
            clean_root_if_due(solver)
        self.timer.pay(searched, solver.counters.ticks - start > _BUSY_PART * effort * searched)


class Simplifying:
    """The techniques that need full occurrence lists. It waits until the search has earned the clauses' transfer."""

    def __init__(self, solver: SolverState) -> None:
        self.timer = Timer(solver, solver.options.inprocess_interval, log_power=2)
        self._kept: dict[Any, Any] = {}
        self._has_backlog = True

    def run(self, solver: SolverState) -> None:
        searched = self.timer.portion(solver, solver.options.inprocess_effort)
        ticks = solver.options.inprocess_effort * searched
        is_allowed = solver.options.inprocess and not solver.schedule.is_short_of_memory
        haste = _BACKLOG_HASTE if self._has_backlog else 1
        if not is_allowed or haste * ticks < _TRANSFER_TICKS_PER_WORD * solver.watches.pool.size:
            self.timer.postpone()
            return
        return_to_root(solver)
        clean_root(solver)
        start = solver.counters.ticks
        if not solver.inconsistent:
            self._simplify(solver, ticks)
        self.timer.pay(searched, solver.counters.ticks - start > ticks)

    def _simplify(self, solver: SolverState, ticks: float) -> None:
        """Each technique goes on where it last had to stop."""
        simplification = Simplification(solver, self.timer.count + 1, lambda _: ticks, self._kept)
        for step in SIMPLIFYING:
            step(simplification)
        self._has_backlog = simplification.simplifier.progress.has_backlog
        if not solver.inconsistent:
            return_clauses(simplification.simplifier)


def inprocessors(solver: SolverState) -> list[Inprocessor]:
    return [Probing(solver), Simplifying(solver), Rephasing(solver)]
