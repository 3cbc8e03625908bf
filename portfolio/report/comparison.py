"""Comparing configurations on the instances that all of them have run."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from portfolio.common.errors import InputError
from portfolio.sweep.results import SOLVED, Record, changed_settings

Costs = NDArray[np.float64]
VIRTUAL_BEST = "virtual best"
RESAMPLES = 5000
FEWEST_FORMULAS = 5  # below this a bootstrap interval says little
_LEAST_COST = {"seconds": 0.01, "ticks": 1e4}  # so that an instance solved at once does not rule a ratio


class Ratio(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.2f} [{self.low:.2f}, {self.high:.2f}]"


class Row(NamedTuple):
    name: str
    sat: int
    unsat: int
    crashes: int
    par2: float
    par2_ratio: Ratio
    geometric_ratio: Ratio
    verdict: str
    used_rate: float | None


def paired_ratios(costs: Costs, baseline: Costs, formulas: NDArray[np.int64]) -> tuple[Ratio, Ratio]:
    """The ratio of sums and the geometric mean of ratios, each with its 95% interval.

    Whole formulas are resampled, since the seeds and copies of one formula are not independent.
    """
    own, base, logs, runs = (np.bincount(formulas, part) for part in (costs, baseline, np.log(costs / baseline), None))
    drawn = np.random.default_rng(0).integers(len(own), size=(RESAMPLES, len(own)))
    sums = np.percentile(own[drawn].sum(1) / base[drawn].sum(1), (2.5, 97.5))
    means = np.exp(np.percentile(logs[drawn].sum(1) / runs[drawn].sum(1), (2.5, 97.5)))
    return Ratio(own.sum() / base.sum(), *sums), Ratio(np.exp(logs.sum() / runs.sum()), *means)


def import_counts(records: list[Record]) -> dict[str, tuple[Counter[int], Counter[int]]]:
    """For each heuristic: the imported and the used clauses, by size."""
    counts: dict[str, tuple[Counter[int], Counter[int]]] = defaultdict(lambda: (Counter(), Counter()))
    for record in records:
        for worker in (record.get("statistics") or {}).get("workers", ()):
            for counter, key in zip(
                counts[worker["import_heuristic"]], ("imported_by_size", "imported_used_by_size"), strict=True
            ):
                counter.update({int(size): count for size, count in worker[key].items()})
    return {heuristic: pair for heuristic, pair in counts.items() if pair[0]}


@dataclass
class Comparison:
    unit: str
    baseline: str
    runs: dict[str, list[Record]]  # per configuration, in the same order of instances
    left_out: int

    @property
    def instances(self) -> list[Record]:
        return self.runs[self.baseline]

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
        return np.maximum(np.where(self.solved(name), spent, 2 * self.limit(name)), _LEAST_COST[self.unit])

    def why_nothing_differs(self) -> str | None:
        """Ratios of 1 say nothing if the configurations never got to act."""
        runs = [run for own in self.runs.values() for run in own]
        solved = [run for run in runs if run["result"] in SOLVED]
        if len(self.runs) < 2:
            return None
        if not solved:
            return "no run found an answer; raise the limit, or take easier formulas"
        heuristics = {json.dumps(run["options"].get("import_heuristic")) for run in runs if run.get("statistics")}
        if len(heuristics) > 1 and not import_counts(solved):
            return "every answer came before any clause was imported; take harder formulas, or more workers"
        if all(np.array_equal(self.costs(name), self.costs(self.baseline)) for name in self.runs):
            return "all configurations cost exactly the same on every formula, so their options never acted"
        return None

    def _row(self, name: str) -> Row:
        formulas = np.unique([record["sha256"] for record in self.instances], return_inverse=True)[1]
        sums, means = paired_ratios(self.costs(name), self.costs(self.baseline), formulas)
        if name == self.baseline or name not in self.runs:
            verdict = "baseline" if name in self.runs else ""
        elif self.why_nothing_differs():
            verdict = "nothing was compared"
        elif formulas.max() + 1 < FEWEST_FORMULAS:
            verdict = "within the noise (too few formulas)"
        else:
            verdict = (
                "faster"
                if max(sums.high, means.high) < 1
                else "slower"
                if min(sums.low, means.low) > 1
                else "within the noise"
            )
        members = [self.runs[name]] if name in self.runs else self.runs.values()
        results = Counter(result for runs in zip(*members, strict=True) for result in {run["result"] for run in runs})
        counts = import_counts(self.runs.get(name, [])).values()
        imported, used = (sum(pair[side].total() for pair in counts) for side in (0, 1))
        crashes = results["CRASH"] + results["WRONG"] if name in self.runs else 0
        rate = used / imported if imported else None
        return Row(name, results["SAT"], results["UNSAT"], crashes, self.costs(name).sum(), sums, means, verdict, rate)

    def rows(self) -> list[Row]:
        best = VIRTUAL_BEST + "*" * (VIRTUAL_BEST in self.runs)
        return [self._row(name) for name in (*self.runs, best)]


def compare(records: list[Record], baseline: str | None = None, unit: str | None = None) -> Comparison:
    """The baseline is by default the sweep's first configuration."""
    by_name: dict[str, dict[tuple[str, str, int, int], Record]] = defaultdict(dict)
    for record in sorted(records, key=lambda record: record.get("position", 0)):
        own = by_name[record["configuration"]]
        if own and changed_settings(next(iter(own.values()))["options"], record["options"]):
            raise InputError(f"the runs of configuration {record['configuration']!r} have different options")
        own[record["formula"], record["sha256"], record["shuffle"], record["seed"]] = record
    baseline = baseline or next(iter(by_name))
    if baseline not in by_name:
        raise InputError(f"there is no configuration {baseline!r}; there are: {', '.join(by_name)}")
    shared = sorted(set.intersection(*map(set, by_name.values())))
    if not shared:
        raise InputError("no formula has been run by all configurations yet")
    in_ticks = all(record["options"].get("deterministic") and record["options"].get("tick_limit") for record in records)
    runs = {name: [own[instance] for instance in shared] for name, own in by_name.items()}
    return Comparison(
        unit or ("ticks" if in_ticks else "seconds"), baseline, runs, len(records) - len(shared) * len(runs)
    )
