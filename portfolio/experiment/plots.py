"""The report's figures."""

import itertools
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from portfolio.common.wording import printable
from portfolio.experiment.comparison import VIRTUAL_BEST, Comparison, Costs, Standing, import_counts
from portfolio.experiment.plan import label_of

STYLE: Any = {
    "text.parse_math": False,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "svg.hashsalt": "portfolio",
    "font.size": 9,
}
_COST_LABELS = {"seconds": "wall time (s)", "ticks": "work (ticks)"}
_MARKERS = "os^vDP*Xhp<>"
_MOST_NAMES, _NAME_LETTERS = 12, 22  # on one scatter plot
_NAME_HEIGHT = 0.04  # of the plot
_FEWEST_IMPORTS = 30  # a size with fewer would only add noise to its curve


class Plot(NamedTuple):
    name: str  # safe as a file name
    caption: str
    figure: Figure


def _panels(count: int, width: float = 3.2, height: float = 3.0) -> tuple[Figure, list[Any]]:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure((width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _plain_log(axes: Any, which: str) -> None:
    """The default labels of a log axis are mathematical text, which is off so that names stay text."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(lambda value, _: f"{value:g}" if high < 30 * low and f"{value:e}"[0] in "25" else "")


def _legend(axes: Any, lines: dict[str, Any]) -> None:
    axes.legend(
        lines.values(),
        [f" {printable(name)}" for name in lines],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )


def cactus(comparison: Comparison) -> Plot:
    figure, (axes,) = _panels(1, 7.5, 4)
    lines = {}
    for name, marker in zip(comparison.runs, itertools.cycle(_MARKERS)):
        costs = np.sort(comparison.costs(name)[comparison.solved(name)])
        lines[name] = axes.plot(
            costs, np.arange(1, len(costs) + 1), marker=marker, markersize=3, drawstyle="steps-post"
        )[0]
    best = np.sort(comparison.costs("")[np.any([comparison.solved(name) for name in comparison.runs], axis=0)])
    lines[f"({VIRTUAL_BEST})"] = axes.plot(best, np.arange(1, len(best) + 1), "k:", drawstyle="steps-post")[0]
    axes.set(xlabel=_COST_LABELS[comparison.unit], ylabel="runs solved", xlim=(0, None), ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(axes, lines)
    return Plot("cactus", "Runs solved within a given cost.", figure)


def _name_points(axes: Any, names: list[str], base: Costs, own: Costs, ends: tuple[float, float]) -> None:
    """The points furthest from the diagonal go first. A name is left out where it would cover another."""
    across, up = (np.log(costs / ends[0]) / math.log(ends[1] / ends[0]) for costs in (base, own))
    named: dict[str, float] = {}  # each with its height
    for index in np.argsort(-np.abs(across - up), kind="stable"):
        is_free = all(abs(up[index] - height) > _NAME_HEIGHT for height in named.values())
        if is_free and names[index] not in named and len(named) < _MOST_NAMES:
            named[names[index]], side = up[index], -1 if across[index] > 0.5 else 1
            text = printable(os.path.basename(names[index]).partition(".cnf")[0])[:_NAME_LETTERS]
            style = {
                "fontsize": 6,
                "ha": "left" if side > 0 else "right",
                "va": "center",
                "textcoords": "offset points",
            }
            axes.annotate(text, (base[index], own[index]), (5 * side, 0), **style)


def _draw_against_baseline(comparison: Comparison, name: str, axes: Any) -> None:
    pair = comparison.baseline, name
    limits = [comparison.limit(member) for member in pair]
    base, own = (
        np.where(comparison.solved(member), comparison.costs(member), limit)
        for member, limit in zip(pair, limits, strict=True)
    )
    answered = comparison.solved(pair[0]) & comparison.solved(pair[1])
    sat = np.array([run["result"] == "SAT" for run in comparison.runs[name]])
    ends = min(own.min(), base.min()) / 1.5, max(own.max(), base.max()) * 1.5
    axes.plot(ends, ends, color="grey", linewidth=0.8)
    if not answered.all():
        axes.axvline(limits[0], color="grey", linewidth=0.8, linestyle="--")
        axes.axhline(limits[1], color="grey", linewidth=0.8, linestyle="--")
    kinds = ("SAT", "o", answered & sat), ("UNSAT", "x", answered & ~sat), ("time-out", "^", ~answered)
    for label, marker, chosen in kinds:
        axes.scatter(base[chosen], own[chosen], 16, marker=marker, label=label)
    _name_points(axes, [run["formula"] for run in comparison.instances], base, own, ends)
    labels = [f"{printable(member)}: {_COST_LABELS[comparison.unit]}" for member in pair]
    axes.set(xlabel=labels[0], ylabel=labels[1], xlim=ends, ylim=ends)
    _plain_log(axes, "x")
    _plain_log(axes, "y")


def _scatter(comparison: Comparison) -> Iterator[Plot]:
    others = [name for name in comparison.runs if name != comparison.baseline]
    if not others:
        return
    figure, panels = _panels(len(others))
    for name, axes in zip(others, panels, strict=True):
        _draw_against_baseline(comparison, name, axes)
    panels[0].legend()
    caption = f"Each run's {comparison.unit} against the baseline's. Below the diagonal is faster."
    yield Plot("scatter", f"{caption} Runs without an answer lie on the dashed line at the limit.", figure)


def _parameter_curves(comparison: Comparison, rows: list[Standing]) -> Iterator[Plot]:
    curves: dict[str, dict[str, list[tuple[float, Standing]]]] = defaultdict(lambda: defaultdict(list))
    for row in rows[:-1]:
        first = comparison.runs[row.name][0]
        for key, value in first["grid"].items():
            if isinstance(value, int | float):
                rest = [label_of(other, setting) for other, setting in first["grid"].items() if other != key]
                curves[key][" ".join([first["family"], *rest]).strip() or "all"].append((value, row))
    for key, families in curves.items():
        figure, (axes,) = _panels(1, 7.5, 3.2)
        lines, values = {}, list[float]()
        for family, points in families.items():
            places, ratios = zip(*sorted((value, row.par2_ratio) for value, row in points), strict=True)
            middle, low, high = np.array(ratios).T
            lines[family] = axes.errorbar(places, middle, np.abs([middle - low, high - middle]), marker="o", capsize=3)
            values += places
        axes.axhline(1, color="grey", linewidth=0.8)
        axes.set(xlabel=key, ylabel="PAR-2 ratio to the baseline")
        if 0 < 20 * min(values) <= max(values):
            _plain_log(axes, "x")
        _legend(axes, lines)
        name = "".join(filter(str.isalnum, key))
        yield Plot(
            f"parameter-{name}", f"PAR-2, the sum of the runs' costs, against {key}, with 95% intervals.", figure
        )


def _used_rates(comparison: Comparison) -> Iterator[Plot]:
    by_configuration = {name: import_counts(runs) for name, runs in comparison.runs.items()}
    counts = {
        name if len(own) == 1 else f"{name}: {heuristic}": pair
        for name, own in by_configuration.items()
        for heuristic, pair in own.items()
    }
    if not counts:
        return
    figure, (overall, by_size) = _panels(2, 4.6, 3.6)
    lines = {}
    for (heuristic, (imported, used)), marker in zip(counts.items(), itertools.cycle(_MARKERS)):
        sizes = np.flatnonzero(imported >= _FEWEST_IMPORTS).tolist() or np.flatnonzero(imported).tolist()
        lines[heuristic] = by_size.plot(
            sizes, [100 * used[size] / imported[size] for size in sizes], marker=marker, markersize=3
        )[0]
        overall.barh(printable(heuristic), 100 * used.sum() / imported.sum(), color=lines[heuristic].get_color())
    overall.set(xlabel="imports used (%)", axisbelow=True)
    overall.invert_yaxis()
    by_size.set(xlabel="clause size (literals)", ylabel="imports used (%)", ylim=(0, None))
    by_size.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(by_size, lines)
    yield Plot(
        "used-rate", "Imported clauses that later took part in a conflict analysis, by configuration and size.", figure
    )


def _stability(comparison: Comparison) -> Iterator[Plot]:
    dumped = {
        name: histograms
        for name, runs in comparison.runs.items()
        if (histograms := [histogram for record in runs for histogram in record["stability"]])
    }
    if not dumped:
        return
    figure, panels = _panels(len(dumped))
    for (name, histograms), axes in zip(dumped.items(), panels, strict=True):
        for kind in ("true", "false", "unassigned"):
            counts = np.sum([histogram[kind] for histogram in histograms], axis=0)
            axes.stairs(100 * counts / max(counts.sum(), 1), np.linspace(0, 1, len(counts) + 1), label=kind)
        axes.set(title=printable(name), xlabel="stability (share of the samples)", ylabel="variables (%)")
    panels[0].legend()
    yield Plot("stability", "The stability of variables at the end of the runs.", figure)


def all_plots(comparison: Comparison, rows: list[Standing]) -> list[Plot]:
    return [
        cactus(comparison),
        *_scatter(comparison),
        *_parameter_curves(comparison, rows),
        *_used_rates(comparison),
        *_stability(comparison),
    ]
