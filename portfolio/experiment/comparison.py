"""Comparing configurations on the instances that all of them have run."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from portfolio.common.errors import InputError
from portfolio.experiment.results import SOLVED, RunRecord, changed_settings

Costs = NDArray[np.float64]
VIRTUAL_BEST = "virtual best"
RESAMPLES = 5000
FEWEST_FORMULAS = 5  # below this a bootstrap interval says little
_MOST_DRAWN = 1 << 20  # formulas at once, which bounds the memory
_LIMITS = ("time_limit", "tick_limit", "conflict_limit")
LEAST_COST = {"seconds": 0.01, "ticks": 1e4}  # so that an instance solved at once does not rule a ratio


class Ratio(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.2f} [{self.low:.2f}, {self.high:.2f}]"


class Standing(NamedTuple):
    name: str
    sat: int
    unsat: int
    crashes: int
    par2: float
    par2_ratio: Ratio
    geometric_ratio: Ratio
    verdict: str
    used_rate: float | None
    unit: str


def paired_ratios(costs: Costs, baseline: Costs, formulas: NDArray[np.int64]) -> tuple[Ratio, Ratio]:
    """The ratio of sums and the geometric mean of ratios, each with its 95% interval.

    Whole formulas are resampled, since the seeds and copies of one formula are not independent.
    """
    own, base, logs, runs = (np.bincount(formulas, part) for part in (costs, baseline, np.log(costs / baseline), None))
    random, at_once, resampled = np.random.default_rng(0), max(_MOST_DRAWN // len(own), 1), []
    for first in range(0, RESAMPLES, at_once):
        drawn = random.integers(len(own), size=(min(at_once, RESAMPLES - first), len(own)))
        resampled.append([part[drawn].sum(1) for part in (own, base, logs, runs)])
    own_sums, base_sums, log_sums, run_sums = np.concatenate(resampled, axis=1)
    sums = np.percentile(own_sums / base_sums, (2.5, 97.5))
    means = np.exp(np.percentile(log_sums / run_sums, (2.5, 97.5)))
    return Ratio(own.sum() / base.sum(), *sums), Ratio(np.exp(logs.sum() / runs.sum()), *means)


def import_counts(records: list[RunRecord]) -> dict[str, NDArray[np.int64]]:
    """Return for each heuristic the imported and the used clauses, as two rows by size."""
    counts: dict[str, NDArray[np.int64]] = {}
    for record in records:
        for heuristic, own in record.get("imports", {}).items():
            counts[heuristic] = counts.get(heuristic, 0) + own
    return counts


@dataclass
class Comparison:
    unit: str
    baseline: str
    runs: dict[str, list[RunRecord]]  # per configuration, in the same order of instances
    left_out: int
    crashes: Counter[str]  # by configuration
    crashing_alone: set[str]  # the configurations that have crashed where another has not

    @property
    def instances(self) -> list[RunRecord]:
        return self.runs[self.baseline]

    @property
    def formulas(self) -> NDArray[np.int64]:
        """A number for each instance's formula."""
        return np.unique([record["sha256"] for record in self.instances], return_inverse=True)[1]

    def limit(self, name: str) -> float:
        options = self.runs[name][0]["options"]
        limit = options.get("time_limit" if self.unit == "seconds" else "tick_limit")
        if limit is None or (self.unit == "ticks" and not options.get("deterministic")):
            needed = "a time limit" if self.unit == "seconds" else "--deterministic and a tick limit"
            raise InputError(f"a cost in {self.unit} needs {needed}, which configuration {name!r} lacks")
        return float(limit)

    def solved(self, name: str) -> NDArray[np.bool_]:
        return np.array([record["result"] in SOLVED for record in self.runs[name]])

    def costs(self, name: str) -> Costs:
        """With twice the limit for each run without an answer."""
        if name not in self.runs:
            least: Costs = np.min([self.costs(other) for other in self.runs], axis=0)
            return least
        spent = np.array([record.get(self.unit) or 0 for record in self.runs[name]], float)
        return np.maximum(np.where(self.solved(name), spent, 2 * self.limit(name)), LEAST_COST[self.unit])

    def why_nothing_differs(self) -> str | None:
        """Ratios of 1 say nothing if the configurations never got to act."""
        runs = [run for own in self.runs.values() for run in own]
        solved = [run for run in runs if run["result"] in SOLVED]
        if len(self.runs) < 2:
            return None
        if not solved:
            return "no run found an answer; raise the limit, or take easier formulas"
        heuristics = {json.dumps(run["options"].get("import_heuristic")) for run in runs if run.get("workers")}
        if len(heuristics) > 1 and not import_counts(solved):
            return "every answer came before any clause was imported; take harder formulas, or more workers"
        if all(np.array_equal(self.costs(name), self.costs(self.baseline)) for name in self.runs):
            if len({run["options"].get("trail_sampling") for run in runs}) > 1:
                return "all searched alike, and ticks leave out what sampling costs; see the processor time"
            return "all configurations cost exactly the same on every formula, so their options never acted"
        return None

    def _verdict(self, name: str, sums: Ratio, means: Ratio) -> str:
        if name == self.baseline or name not in self.runs:
            return "baseline" if name in self.runs else ""
        own, base = (self.runs[which][0]["options"] for which in (name, self.baseline))
        if any(own.get(limit) != base.get(limit) for limit in _LIMITS):
            return "no verdict: the limits differ"
        if self.crashing_alone & {name, self.baseline}:
            return "no verdict: runs have crashed"
        if self.why_nothing_differs():
            return "nothing was compared"
        if len({record["sha256"] for record in self.instances}) < FEWEST_FORMULAS:
            return "within the noise (too few formulas)"
        if max(sums.high, means.high) < 1:
            return "faster"
        return "slower" if min(sums.low, means.low) > 1 else "within the noise"

    def _row(self, name: str) -> Standing:
        sums, means = paired_ratios(self.costs(name), self.costs(self.baseline), self.formulas)
        verdict = self._verdict(name, sums, means)
        members = [self.runs[name]] if name in self.runs else self.runs.values()
        results = Counter(result for runs in zip(*members, strict=True) for result in {run["result"] for run in runs})
        counts = import_counts(self.runs.get(name, [])).values()
        imported, used = (sum(int(pair[side].sum()) for pair in counts) for side in (0, 1))
        crashes = self.crashes[name] + results["WRONG"] if name in self.runs else 0
        rate = used / imported if imported else None
        return Standing(
            name,
            results["SAT"],
            results["UNSAT"],
            crashes,
            self.costs(name).sum(),
            sums,
            means,
            verdict,
            rate,
            self.unit,
        )

    def idle_controls(self) -> list[str]:
        """Return the configurations that import at random, and yet do not differ from the baseline."""
        controls = [
            name for name, runs in self.runs.items() if runs[0]["options"].get("import_heuristic") == ["random"]
        ]
        return [name for name in controls if self._row(name).verdict.startswith("within the noise")]

    def rows(self) -> list[Standing]:
        best = VIRTUAL_BEST + "*" * (VIRTUAL_BEST in self.runs)
        return [self._row(name) for name in (*self.runs, best)]


def compare(records: list[RunRecord], baseline: str | None = None, unit: str | None = None) -> Comparison:
    """Compare on the instances where no run is missing or has crashed. The default baseline is the first."""
    by_name: dict[str, dict[tuple[str, int, int], RunRecord]] = defaultdict(dict)
    for record in sorted(records, key=lambda record: record.get("position", 0)):
        own = by_name[record["configuration"]]
        first = next(iter(own.values()), record)["options"]
        if first is not record["options"] and changed_settings(first, record["options"]):
            raise InputError(f"the runs of configuration {record['configuration']!r} have different options")
        own[record["sha256"], record["shuffle"], record["seed"]] = record
    baseline = baseline or next(iter(by_name))
    if baseline not in by_name:
        raise InputError(f"there is no configuration {baseline!r}; there are: {', '.join(by_name)}")
    complete = set.intersection(*map(set, by_name.values()))
    if not complete:
        raise InputError("no formula has been run by all configurations yet")
    crashed = {name: {key for key in complete if own[key]["result"] == "CRASH"} for name, own in by_name.items()}
    shared = sorted(complete.difference(*crashed.values()), key=lambda key: (by_name[baseline][key]["formula"], key))
    if not shared:
        error = next(record.get("error") for record in records if record["result"] == "CRASH")
        raise InputError(f"a run has crashed on every formula, so none can be compared; the first said: {error}")
    everywhere = set.intersection(*crashed.values())
    in_ticks = all(record["options"].get("deterministic") and record["options"].get("tick_limit") for record in records)
    runs = {name: [own[instance] for instance in shared] for name, own in by_name.items()}
    return Comparison(
        unit or ("ticks" if in_ticks else "seconds"),
        baseline,
        runs,
        len(records) - len(complete) * len(runs),
        Counter({name: len(own) for name, own in crashed.items()}),
        {name for name, own in crashed.items() if own != everywhere},
    )
