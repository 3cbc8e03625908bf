"""What `-v` adds: where the time goes, and a table of statistics at the end."""

from collections import Counter

from worker.structures.counts import Statistics

_LEAST_SHOWN = 0.005  # of all ticks
_STEPS = ("fixed", "substituted", "eliminated", "added_variables")
_COUNTERS = ("conflicts", "decisions", "propagations", "restarts", "flips", "exported", "imported", "imported_used")


def describe_preprocessing(counters: Statistics) -> str:
    looks = {name: own["ticks"] for name, own in counters.items() if isinstance(own, dict)}
    steps = ", ".join(f"{counters[name]:,} {name.removesuffix('_variables')}" for name in _STEPS)
    ticks = _shares(Counter(looks) + Counter(simplifying=counters["ticks"]))
    return f"{counters['seconds']:.2f} s: read and preprocessed; variables: {steps}; work: {ticks}"


def _shares(ticks: Counter[str]) -> str:
    total = max(ticks.total(), 1)
    shown = (f"{count / total:.0%} {name}" for name, count in ticks.most_common() if count > _LEAST_SHOWN * total)
    return ", ".join(shown) or "none"


def describe_work(workers: list[Statistics]) -> str:
    ticks: Counter[str] = Counter()
    for worker in workers:
        own = Counter({name: specialist["ticks"] for name, specialist in worker["specialists"].items()})
        own.update(search=worker["search_ticks"], lookahead=worker["lookahead_ticks"])
        ticks += own + Counter(inprocessing=worker["ticks"] - own.total())
    return f"work: {_shares(ticks)}"


def statistics_table(statistics: Statistics) -> list[str]:
    workers, seconds = statistics["workers"], max(statistics["seconds"], 1e-3)
    totals = {name.replace("_", " and "): sum(worker[name] for worker in workers) for name in (*_COUNTERS, "ticks")}
    rows = [f"{name:18} {total:18,} {total / seconds:15,.0f}" for name, total in totals.items()]
    return [f"{'':18} {'all workers':>18} {'a second':>15}", *rows, describe_work(workers)]
