"""The state of the optional methods. Each is used only when its option is on."""

from worker.jit import Bytes, Floats, Ints, Longs, Record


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


class MultipleDecisions(Record):
    rounds: int
    pumped: bool
    roles: Bytes
    occurrences: Ints
    candidates: Ints
    watched: Ints  # pairs of a decision's level and a clause that watched its negation
    calls: int
    multiple_decisions: int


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


class PartialOrder(Record):
    edges: Ints  # the levels that each level directly depends on, level after level
    starts: Ints  # where each level's edges start
    stamps: Longs  # a level with the current stamp is already among the top level's edges
    stamp: int
    renamed: Ints
    moved: Ints
    moved_edges: Ints
    moved_levels: Ints  # five per level: its decision, and the ends of its literals and of its edges
    backtracks: int
    kept: int
    density_sum: float
    density_samples: int
