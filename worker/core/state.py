"""The state of one solver, in small parts."""

from worker.config.options import Options
from worker.jit import Bytes, Floats, Ints, Longs, Record, kernel
from worker.structures.heap import Heap
from worker.structures.lists import Lists
from worker.structures.proof import Proof
from worker.structures.queue import Queue
from worker.structures.random import Random
from worker.structures.sorting import Sorter

ELIMINATED = -1


class Counters(Record):
    conflicts: int
    decisions: int
    propagations: int
    ticks: int
    restarts: int
    reductions: int
    mode_switches: int
    rephasings: int
    chronological: int
    learnt_literals: int
    learnt_lbds: int
    conflict_levels: int  # above the assumptions, summed over all conflicts
    fixed: int
    failed_literals: int
    vivified: int
    flips: int
    subsumed: int
    strengthened: int
    substituted: int
    congruent: int
    swept: int
    eliminated: int
    restored: int  # variables that were removed, and that later clauses or assumptions brought back
    added_variables: int
    imported: int  # other workers' clauses that the import heuristic admitted
    imported_literals: int
    imported_units: int
    imported_used: int
    dropped_overflow: int  # clauses of other workers that the import store had no room for
    dropped_unselected: int  # that the import heuristic left out
    dropped_eliminated: int  # that name a variable which this worker no longer has
    dropped_satisfied: int
    dropped_known: int  # binary ones that it had already
    duplicates: int  # learnt or imported clauses that a reduction found twice
    sheddings: int
    lookahead_ticks: int  # they are part of `ticks`


class Phases(Record):
    saved: Bytes  # 0 until the variable is first unassigned
    target: Bytes
    best: Bytes
    preferred: Bytes  # by the user; it may be shorter than the others
    target_size: int
    best_size: int


class Analysis(Record):
    learnt: Ints  # the asserted literal first, then one of the highest other level
    lbd: int
    seen: Ints
    marked: Ints
    levels: Ints
    level_counts: Ints
    level_firsts: Ints  # each level's earliest trail position in the clause
    level_stamps: Longs
    stamp: int
    reason_delay: int
    reason_pause: int
    recent: Ints  # the last few learnt clauses


class Schedule(Record):
    stable: bool
    search_ticks: int
    switch_at: int
    mode_ticks: int
    restart_at: int
    fast_lbd: float
    slow_lbd: float
    averaged: int
    decision_rate: float
    last_decisions: int
    reluctant_u: int
    reluctant_v: int
    reduce_at: int  # in conflicts and imports
    reduce_at_words: int  # of the arena
    reductions: int  # with those before a checkpoint
    is_in_cube: bool  # the assumptions are one of many cubes, so what they satisfy is of no further use
    cube_reductions: int  # since the assumptions last changed
    learnt_words: int  # that a reduction may leave
    elimination_bound: int
    full_pass_at: int  # ticks when all clauses were last rewritten or moved
    is_short_of_memory: bool
    tier1: int
    tier2: int
    lbd_uses: Longs  # per mode, how often clauses of each LBD took part in an analysis


class SharingState(Record):
    export_size: int  # longest clause that is offered for export; 0 shares nothing
    outbox: Ints
    notes_lbds: bool
    outbox_lbds: Ints  # pairs of a learnt clause's place in the outbox and its LBD
    waiting_lbds: Ints  # of the clauses that are being scored
    lbd: int  # of the one among them that a heuristic is looking at
    inbox: Ints
    imported_up_to: int
    admitted_from: int  # the inbox's clauses before this were offered, and no heuristic chose them
    imported_by_size: Longs
    used_by_size: Longs
    first_uses: Longs  # the hashes of imports, while some are sampled


class Stability(Record):
    sampling: int
    samples: int
    keep: float  # q = 1 - α
    residual: float  # q^n
    weight: float  # q^-n, since the last rescaling
    sums: Floats  # two per literal: lazily (weighted samples, samples), naively the CEMA's two parts
    sampled: int  # the trail up to here lies in stretches
    stretches: Floats  # three per stretch of the trail: its start, and `weight` and `samples` before it


class Snapshots(Record):
    active: bool
    taken: int
    due: int
    truth: Longs  # bit i of a literal: it was true in one of the last 64 snapshots


class Dependencies(Record):
    edges: Ints  # the levels that each level directly depends on, level after level
    starts: Ints  # where each level's edges start
    stamps: Longs  # a level with the current stamp is already among the top level's edges
    stamp: int


class SolverState(Record):
    variables: int
    inconsistent: bool
    free_levels: int  # so many of the first count for no LBD, since they are only assumptions
    keeps_removed_clauses: bool  # all of them, so that a removed variable can come back
    is_jittered: bool
    offset: float  # the share of the formula at which this worker's passes start, so that workers divide them
    values: Bytes  # per literal: 1, -1 or 0
    assignments: Ints  # per variable: see `trail`
    trail: Ints
    assigned: int
    propagated: int
    unchanged: int  # the trail up to here is as it was at the last model
    level: int
    level_starts: Ints
    decisions: Ints  # per level; NO_LITERAL where an assumption was already true
    published: int  # root units up to here are logged and exported
    cleaned: int  # root units up to here are gone from the clauses
    arena: Ints
    first_garbage: int
    irredundant_end: int  # no learnt clause lies before it
    laid_out: int  # words of the watch lists when they were last rebuilt
    watches: Lists
    visits: Ints  # the clauses that propagating one literal has to open
    new_binaries: Ints  # pairs that wait for `rebuild_watches`
    heap: Heap
    increment: float
    queue: Queue
    phases: Phases
    analysis: Analysis
    schedule: Schedule
    counters: Counters
    options: Options
    sharing: SharingState
    assumptions: Ints
    first: Ints  # literals whose variables the user wants decided before all others
    first_level: int  # the level on which those were last found all assigned
    failed: Ints
    frozen: Bytes
    representatives: Ints  # per literal: itself, an equivalent literal, or ELIMINATED
    extension: Ints  # removed clauses, each as its witness, its other literals and its size
    clause: Ints
    marks: Bytes  # per literal, all zero between uses
    sorter: Sorter
    random: Random
    proof: Proof
    interrupted: Longs  # one item, set by another thread
    stability: Stability
    snapshots: Snapshots
    dependencies: Dependencies


@kernel
def size_for_levels(solver: SolverState, assumptions: int) -> None:
    """Each variable and each assumption can open a level."""
    levels = max(solver.variables + assumptions + 2, solver.level_starts.size)
    solver.level_starts.extend(levels, 0)
    solver.decisions.extend(levels, 0)
    solver.analysis.level_counts.extend(levels, 0)
    solver.analysis.level_firsts.extend(levels, 0)
    solver.analysis.level_stamps.extend(levels, 0)


@kernel
def size_for_variables(solver: SolverState, variables: int) -> None:
    """Make room for so many variables on the trail. The new ones are unassigned and present."""
    solver.values.extend(2 * variables, 0)
    solver.marks.extend(2 * variables, 0)
    solver.assignments.extend(4 * variables, 0)
    solver.trail.extend(variables, 0)
    solver.representatives.resize(2 * variables)
    for literal in range(2 * solver.variables, 2 * variables):
        solver.representatives[literal] = literal
    solver.variables = variables
