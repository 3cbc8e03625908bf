"""The option table. Flags, presets, the Python API and the reference page all derive from it."""

import math
from typing import Any, NamedTuple

from worker.jit import Record

Value = int | float | bool | str
_BIG = 10**12


class Option(NamedTuple):
    default: Value
    low: float
    high: float
    help: str
    choices: tuple[str, ...] = ()


def number(default: float, low: float, high: float, text: str) -> Any:
    return Option(default, low, high, text)


def switch(default: bool, text: str) -> Any:
    return Option(default, 0, 1, text)


def choice(choices: str, text: str) -> Any:
    """The first choice is the default. Kernels see a choice as its position."""
    names = tuple(choices.split())
    return Option(names[0], 0, len(names) - 1, text, names)


SWITCHING, FOCUSED, STABLE = range(3)
PHASE_TRUE, PHASE_FALSE, PHASE_RANDOM = range(3)
TARGET_STABLE, TARGET_NEVER, TARGET_ALWAYS = range(3)
LATEST_LEVEL, FEWEST_UNDONE = range(2)
SPLIT_BY_ACTIVITY, SPLIT_BY_LOOKAHEAD, SPLIT_BY_STABILITY, SPLIT_AT_RANDOM, SPLIT_BY_PROOF = range(5)
OFF, LAZY, NAIVE = range(3)  # trail sampling


class Options(Record):
    mode: int = choice("switch focused stable", "Alternate between the two search modes, or keep to one")
    mode_interval: int = number(1000, 1, _BIG, "Conflicts of the first focused phase")
    stable_share: float = number(1.0, 0.01, 100, "Ticks in stable mode for each tick in focused mode")
    decay: float = number(0.95, 0.5, 0.999, "Decay of variable scores in stable mode")
    phase: int = choice("true false random", "Initial value of decisions")
    phase_saving: bool = switch(True, "Decide a variable as it was last assigned")
    target: int = choice("stable never always", "When decisions follow the longest conflict-free trail")
    shuffle: float = number(0.0, 0, 1, "Share of the variables that start at a random place in the decision order")
    restart_interval: int = number(2, 1, _BIG, "Fewest conflicts between restarts in focused mode")
    restart_margin: float = number(1.1, 1, 10, "Restart when recent LBD passes its long average by this factor")
    reluctant_interval: int = number(1024, 1, _BIG, "Unit of the restart sequence in stable mode, in conflicts")
    reuse_trail: bool = switch(True, "Keep the decisions that a restart would make again")
    chrono: int = number(100, 0, _BIG, "Backtrack one level instead of jumping over more than this many; 0 is off")
    shrink: bool = switch(True, "Replace a learnt clause's literals of one level by that level's UIP")
    bump_reasons: bool = switch(True, "Also bump the variables in the reasons of a learnt clause's literals")
    eager_subsume: bool = switch(True, "Let a learnt clause subsume the last few")
    reduce_interval: int = number(500, 1, _BIG, "Conflicts between reductions, times the root of their count")
    reduce_share: float = number(0.75, 0.1, 1, "Share of the unprotected learnt clauses that a reduction deletes")
    reduce_by_use: bool = switch(False, "Keep learnt clauses by their use and length, without the LBD")
    learnt_memory: float = number(100.0, 0.01, 8000, "Megabytes that a worker's learnt and imported clauses may take")
    dynamic_tiers: bool = switch(True, "Let the tier limits follow the LBD of the clauses in use")
    tier1: int = number(3, 1, 100, "LBD up to which clauses are kept longest, without dynamic tiers")
    tier2: int = number(7, 1, 1000, "LBD up to which clauses are kept while in use, without dynamic tiers")
    rephase: bool = switch(True, "Reset the saved phases from time to time in stable mode")
    rephase_interval: int = number(1000, 1, _BIG, "Conflicts before the first rephasing")
    walk: bool = switch(True, "Improve the phases by local search when rephasing")
    walk_weights: bool = switch(True, "Weigh the clauses in every other local search")
    walk_effort: float = number(0.05, 0, 100, "Ticks of local search for each tick of search")

    probe_interval: int = number(1000, 1, _BIG, "Conflicts before the first round of probing and vivification")
    probe: bool = switch(True, "Look for failed literals")
    probe_effort: float = number(0.01, 0, 100, "Ticks of probing for each tick of search")
    vivify: bool = switch(True, "Shorten clauses by propagating their negation")
    vivify_effort: float = number(0.1, 0, 100, "Ticks of vivification for each tick of search")
    divide_work: bool = switch(True, "Start each worker's inprocessing at a place of its own, and share equivalences")

    preprocess: bool = switch(True, "Simplify the formula once for the whole job")
    preprocess_effort: float = number(1.0, 0, 1000, "Scales the tick budget of every preprocessing step")
    lucky: bool = switch(True, "Try a few simple assignments first")
    inprocess: bool = switch(True, "Let each worker simplify its own formula again during the search")
    inprocess_interval: int = number(4000, 1, _BIG, "Conflicts before a worker first simplifies")
    inprocess_effort: float = number(0.05, 0, 100, "Ticks of each simplification step for each tick of search")
    substitute: bool = switch(True, "Substitute literals that binary clauses make equivalent")
    subsume: bool = switch(True, "Remove subsumed clauses and strengthen others")
    eliminate: bool = switch(True, "Bounded variable elimination")
    eliminate_bound: int = number(
        16, 0, 1000, "Most clauses that a worker's elimination of one variable may come to add"
    )
    gates: bool = switch(True, "Use AND, XOR and if-then-else gates to skip resolvents")
    congruence: bool = switch(True, "Merge the outputs of equal gates")
    sweep: bool = switch(True, "Find equivalences and units by solving small neighbourhoods")
    bva: bool = switch(True, "Bounded variable addition")

    as_read: bool = switch(True, "Specialist: search the formula as read, briefly at first and then with a small share")
    local_search: bool = switch(True, "Specialist: local search with clause weights, on the formula as read")
    circuits: bool = switch(True, "Specialist: recover gates, and merge those that simulation and proof show equal")
    parity: bool = switch(True, "Specialist: recover XOR constraints, and eliminate by Gauss")
    counting: bool = switch(True, "Specialist: recover cardinality constraints, and add them up")
    symmetry: bool = switch(True, "Specialist: find symmetries, and break them")
    exhaustive: bool = switch(True, "Specialist: try all values of a narrow circuit's inputs, on all workers")
    specialist_effort: float = number(1.0, 0, 1e6, "Scales the ticks that specialists get for each tick of search")
    specialist_delay: int = number(1_000_000, 0, _BIG, "Ticks that a worker searches before its specialists start")
    early_start: float = number(0.1, 0, 1e6, "Seconds of preprocessing after which other workers start without it")

    mdm: bool = switch(False, "Make multiple decisions at once")
    mdm_rounds: int = number(3, 1, 1000, "Sets of multiple decisions after each refill")
    crvr: bool = switch(False, "Lower the scores of the common reason variables of poor decisions")
    crvr_window: int = number(50, 1, 10**6, "k: learnt clauses in the LBD average that defines a poor decision")
    crvr_reduction: float = number(0.1, 0, 1, "Q: share of its score that a common reason variable loses")
    burst_statistics: bool = switch(False, "Measure single- and multi-conflict decisions")
    po: bool = switch(False, "Backtrack by the partial order of decision levels")
    po_assertion: int = choice("latest fewest", "Assert at the latest maximal level, or the one that undoes fewest")

    epsilon: float = number(1e6, 2, 1e12, "ε: window of the stability averages, in conflicts")
    omega: float = number(4.0, 1, 1e6, "ω: penalty of a true literal in WLS and DWLS")
    tau_true: float = number(0.6, 0, 1, "τt: stability above which DWLS counts a literal as true")
    tau_false: float = number(0.6, 0, 1, "τf: stability above which DWLS counts a literal as false")
    trigger_interval: int = number(
        50_000, 1, _BIG, "Fewest ticks between the assignments that the trigger heuristic keeps"
    )
    import_samples: int = number(0, 0, 10**6, "Most imports of a worker whose scores and later use are recorded")
    size_first: bool = switch(False, "Import by size, and let the heuristic only break ties")
    stability_phase: bool = switch(False, "Decide a variable by the value that it held longer")
    stability_blockers: bool = switch(False, "Choose the most often true literal of a learnt clause as its blocker")

    beta: int = number(1500, 1, 10**7, "β: literals that one worker adds to a round")
    buffer_limit: int = number(25_000, 1, 10**8, "U: literals that a merged buffer approaches")
    import_share: float = number(0.5, 0, 1, "Share of a round's literals that a worker imports")
    export_size: int = number(60, 1, 63, "Longest clause that is shared")
    period: float = number(0.02, 0.001, 3600, "Seconds from the end of a round to the start of the next")
    period_ticks: int = number(1_500_000, 1, _BIG, "Ticks between rounds, with --deterministic")
    quick_rounds: int = number(
        300, 0, 10**6, "Rounds until a team of many workers reaches the full period, from a fifth"
    )
    filter_rounds: int = number(300, 1, 10**4, "Rounds that the root remembers a clause, while its filter has room")

    split: int = choice(
        "activity lookahead stability random proof", "What proposes the variables that a lookahead tries for a split"
    )
    split_ticks: int = number(300_000, 1, _BIG, "Least budget for searching a cube before it is split, in ticks")
    split_growth: float = number(1.1, 1, 100, "Growth of that budget with each cube in a row that outlasts it")
    split_clauses: int = number(300, 0, 10**6, "Most shortened clauses of a branch that the dilemma rule compares")
    easy_ticks: int = number(1_000_000, 1, _BIG, "Ticks that an incremental call runs alone, before others join")
    slice_ticks: int = number(1_000_000, 1, _BIG, "Ticks between a worker's looks at its stores and limits")
    checkpoint_interval: float = number(60.0, 0.01, 1e9, "Most seconds between checkpoints that are quick to write")
    silence: float = number(8.0, 0.1, 1e6, "Seconds after which the job goes on without a silent rank")
    grace: float = number(2.0, 0.1, 3600, "Seconds that the root waits for a silent rank at the end")


TABLE: dict[str, Option] = Options.declared


class OptionError(ValueError):
    pass


_TRUTH = {"1": True, "true": True, "on": True, "yes": True, "0": False, "false": False, "off": False, "no": False}


def describe_range(name: str) -> str:
    row = TABLE[name]
    if row.choices:
        return ", ".join(row.choices)
    if Options.fields[name].kind is bool:
        return "true or false"
    return f"{row.low:g} to {row.high:g}"


def parse_option(name: str, given: object) -> tuple[str, Value]:
    """Check one setting, given as text or as a value; returns its table name and value."""
    name = name.strip().replace("-", "_")
    if name not in TABLE:
        import difflib  # not needed on a good start

        hint = "".join(f"; did you mean {close}?" for close in difflib.get_close_matches(name, TABLE, 1, 0.7))
        raise OptionError(f"unknown option {name!r}{hint}")
    row, kind, text = TABLE[name], Options.fields[name].kind, str(given).strip().lower()
    if row.choices:
        if text in row.choices:
            return name, text
    elif kind is bool:
        if text in _TRUTH:
            return name, _TRUTH[text]
    else:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if row.low <= value <= row.high and kind(value) == value:
            return name, kind(value)
    whole = "a whole number, " if kind is int and not row.choices else ""
    raise OptionError(f"option {name} must be {whole}{describe_range(name)}, not {given!r}")


def _set_options(options: Options, settings: dict[str, Value]) -> Options:
    for name, value in settings.items():
        choices = TABLE[name].choices
        setattr(options, name, choices.index(str(value)) if choices else value)
    return options


_DEFAULTS = _set_options(Options(), {name: row.default for name, row in TABLE.items()})


def fill_options(options: Options, settings: dict[str, Value]) -> Options:
    """Write the defaults, overridden by checked settings, into a record."""
    options.copy_numbers(_DEFAULTS)
    return _set_options(options, settings)
