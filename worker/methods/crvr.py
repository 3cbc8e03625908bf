"""CRVR and the burst statistics (Chowdhury, Müller and You, "A Deep Dive into Conflict Generating Decisions").

A burst is the conflicts between one decision and the next. It is poor when even its best clause
has an LBD above the recent average. The decisions that all its clauses rest on are then put back.
"""

from worker.core.decisions import NO_VARIABLE, best_variable
from worker.core.state import SolverState
from worker.core.trail import level_of
from worker.jit import Bytes, Ints, IntSpan, Longs, Record, cold, entry, inline, kernel
from worker.structures.counts import Statistics, nonzero, ratio
from worker.structures.heap import set_score
from worker.structures.literals import append_clause, listed_clause, variable_of

COMPARED_BURST = 10  # the paper measures proximity for bursts up to this length


class Bursts(Record):
    active: bool
    length: int  # conflicts since the last decision
    least_lbd: int
    lbd_sum: int
    levels: Ints  # the level sets of those conflicts, as a clause list
    single_levels: Ints  # the same for recent single-conflict decisions
    common: Ints  # decision variables of the levels in all of `levels`
    tally: Ints
    recent_lbds: Ints
    recent_sum: int
    poor: Bytes
    learnt: int
    glue_clauses: int
    single: int
    single_lbd: int
    multiple: int
    multiple_conflicts: int
    multiple_lbd: int
    multiple_least_lbd: int
    longest: int
    histogram: Longs
    compared: int
    single_proximity: float
    multiple_proximity: float
    poor_decisions: int
    reductions: int


def prepare_bursts(solver: SolverState, bursts: Bursts, levels: int) -> None:
    bursts.active = solver.options.crvr or solver.options.burst_statistics
    if bursts.active:
        bursts.tally.reset(levels, 0)
        bursts.poor.reset(solver.variables, 0)
        bursts.recent_lbds.reset(solver.options.crvr_window, 0)
        bursts.length = bursts.lbd_sum = bursts.recent_sum = 0
        bursts.levels.clear()
        bursts.single_levels.clear()
        if not bursts.histogram.size:  # other threads read it, so it must not move
            bursts.histogram.reset(COMPARED_BURST + 1, 0)


def burst_statistics(bursts: Bursts, decisions: int) -> Statistics:
    return {
        "single_conflict_share": ratio(bursts.single, decisions),
        "multi_conflict_share": ratio(bursts.multiple, decisions),
        "mean_burst": ratio(bursts.multiple_conflicts, bursts.multiple),
        "max_burst": bursts.longest,
        "bursts_by_length": nonzero(bursts.histogram),
        "single_conflict_lbd": ratio(bursts.single_lbd, bursts.single),
        "multi_conflict_lbd": ratio(bursts.multiple_lbd, bursts.multiple_conflicts),
        "multi_conflict_min_lbd": ratio(bursts.multiple_least_lbd, bursts.multiple),
        "glr": ratio(bursts.learnt, decisions),
        "g2l": ratio(bursts.glue_clauses, bursts.learnt),
        "single_conflict_proximity": ratio(bursts.single_proximity, bursts.compared),
        "multi_conflict_proximity": ratio(bursts.multiple_proximity, bursts.compared),
        "poor_decisions": bursts.poor_decisions,
        "score_reductions": bursts.reductions,
    }


@kernel
def _tally(tally: Ints, sets: IntSpan, step: int) -> int:
    """Add `step` to the tally of each level in each set; returns the size of the sets' union."""
    start = union = 0
    while start < sets.size:
        for level in listed_clause(sets, start):
            union += tally[level] == 0
            tally[level] += step
        start += 1 + sets[start]
    return union


@entry
def proximity(tally: Ints, sets: IntSpan, count: int) -> float:
    """ConflictsProximity of `count` level sets: their intersection over their union."""
    union, common = _tally(tally, sets, 1), 0
    for level in listed_clause(sets, 0):
        common += tally[level] == count
    _tally(tally, sets, -1)
    return common / union if union else 0.0


@cold
def note_conflict(solver: SolverState, bursts: Bursts) -> None:
    """Call after analysis, before the jump back."""
    lbd = solver.analysis.lbd
    place = bursts.learnt % bursts.recent_lbds.size
    bursts.recent_sum += lbd - bursts.recent_lbds[place]
    bursts.recent_lbds[place] = lbd
    bursts.learnt += 1
    bursts.glue_clauses += lbd == 2
    bursts.least_lbd = min(bursts.least_lbd, lbd) if bursts.length else lbd
    bursts.length += 1
    bursts.lbd_sum += lbd

    start, last = bursts.levels.size, solver.level
    bursts.levels.push(0)
    bursts.common.clear()
    for literal in solver.analysis.learnt:  # ordered by falling level
        level = level_of(solver, literal)
        if level != last:
            last = level
            bursts.levels.push(level)
            bursts.tally[level] += 1
            if bursts.tally[level] == bursts.length:
                bursts.common.push(variable_of(solver.decisions[level]))
    bursts.levels[start] = bursts.levels.size - start - 1


@kernel
def _latest_sets(sets: Ints, count: int) -> int:
    """Where the last `count` sets start, or -1 if there are fewer."""
    start = total = 0
    while start < sets.size:
        start, total = start + 1 + sets[start], total + 1
    start = 0
    for _ in range(total - count):
        start += 1 + sets[start]
    return start if total >= count else -1


@inline
def _count_single(solver: SolverState, bursts: Bursts) -> None:
    singles = bursts.single_levels
    bursts.single += 1
    bursts.single_lbd += bursts.lbd_sum
    if solver.options.burst_statistics:
        append_clause(singles, listed_clause(bursts.levels.span(), 0))
        start = max(_latest_sets(singles, COMPARED_BURST), 0)
        for index in range(start, singles.size):
            singles[index - start] = singles[index]
        singles.size -= start


@inline
def _count_multiple(bursts: Bursts) -> None:
    singles = bursts.single_levels
    bursts.multiple += 1
    bursts.multiple_conflicts += bursts.length
    bursts.multiple_lbd += bursts.lbd_sum
    bursts.multiple_least_lbd += bursts.least_lbd
    bursts.longest = max(bursts.longest, bursts.length)
    if bursts.length <= COMPARED_BURST:
        bursts.histogram[bursts.length] += 1
        start = _latest_sets(singles, bursts.length)
        if start >= 0:
            bursts.compared += 1
            bursts.multiple_proximity += proximity(bursts.tally, bursts.levels.span(), bursts.length)
            bursts.single_proximity += proximity(bursts.tally, singles.part(start, singles.size), bursts.length)


@cold
def close_burst(solver: SolverState, bursts: Bursts) -> None:
    """Call before each decision. This is DetectPoorCRV."""
    if not bursts.length:
        return
    _tally(bursts.tally, bursts.levels.span(), -1)
    if bursts.length == 1:
        _count_single(solver, bursts)
    else:
        _count_multiple(bursts)
        window = min(bursts.learnt, bursts.recent_lbds.size)
        if solver.options.crvr and solver.schedule.stable and bursts.least_lbd * window > bursts.recent_sum:
            bursts.poor_decisions += 1
            for variable in bursts.common:
                bursts.poor[variable] = 1
    bursts.length = bursts.lbd_sum = 0
    bursts.levels.clear()


@cold
def skip_poor_variables(solver: SolverState, bursts: Bursts) -> None:
    """CRVRBranching: lower marked variables until the best one is unmarked."""
    variable = best_variable(solver)
    while variable != NO_VARIABLE and bursts.poor[variable]:
        bursts.poor[variable] = 0
        bursts.reductions += 1
        set_score(solver.heap, variable, solver.heap.scores[variable] * (1.0 - solver.options.crvr_reduction))
        variable = best_variable(solver)
