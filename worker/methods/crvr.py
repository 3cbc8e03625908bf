"""CRVR and the burst statistics (Chowdhury, Müller and You, "A Deep Dive into Conflict Generating Decisions").

A burst is the conflicts between one decision and the next. It is poor when even its best clause
has an LBD above the recent average. The decisions that all its clauses rest on are then put back.
"""

from worker.jit import Ints, IntSpan, cold, entry, inline, kernel
from worker.search.order import NO_VARIABLE, best_variable
from worker.search.trail import level_of
from worker.state import Solver
from worker.structures.heap import set_score
from worker.structures.literals import append_clause, listed_clause, variable_of

COMPARED_BURST = 10  # the paper measures proximity for bursts up to this length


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
def note_conflict(solver: Solver) -> None:
    """Call after analysis, before the jump back."""
    bursts, lbd = solver.bursts, solver.analysis.lbd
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
def _count_single(solver: Solver) -> None:
    bursts, singles = solver.bursts, solver.bursts.single_levels
    bursts.single += 1
    bursts.single_lbd += bursts.lbd_sum
    if solver.options.burst_statistics:
        append_clause(singles, listed_clause(bursts.levels.span(), 0))
        start = max(_latest_sets(singles, COMPARED_BURST), 0)
        for index in range(start, singles.size):
            singles[index - start] = singles[index]
        singles.size -= start


@inline
def _count_multiple(solver: Solver) -> None:
    bursts, singles = solver.bursts, solver.bursts.single_levels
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
def close_burst(solver: Solver) -> None:
    """Call before each decision. This is DetectPoorCRV."""
    bursts = solver.bursts
    if not bursts.length:
        return
    _tally(bursts.tally, bursts.levels.span(), -1)
    if bursts.length == 1:
        _count_single(solver)
    else:
        _count_multiple(solver)
        window = min(bursts.learnt, bursts.recent_lbds.size)
        if solver.options.crvr and solver.schedule.stable and bursts.least_lbd * window > bursts.recent_sum:
            bursts.poor_decisions += 1
            for variable in bursts.common:
                bursts.poor[variable] = 1
    bursts.length = bursts.lbd_sum = 0
    bursts.levels.clear()


@cold
def skip_poor_variables(solver: Solver) -> None:
    """CRVRBranching: lower marked variables until the best one is unmarked."""
    variable = best_variable(solver)
    while variable != NO_VARIABLE and solver.bursts.poor[variable]:
        solver.bursts.poor[variable] = 0
        solver.bursts.reductions += 1
        set_score(solver.heap, variable, solver.heap.scores[variable] * (1.0 - solver.options.crvr_reduction))
        variable = best_variable(solver)
