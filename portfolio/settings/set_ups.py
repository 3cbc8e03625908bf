"""The named conditions of an experiment. Each is a set of defaults, and the user's own settings win over it."""

from typing import Any

from worker.specialists.table import SPECIALISTS

_RACE: dict[str, Any] = {"strategy": "portfolio", **dict.fromkeys(SPECIALISTS, False)}
SET_UPS: dict[str, dict[str, Any]] = {
    "paper": _RACE  # Kriso, "Fuzzy Clause Weights Through Trail Sampling", chapter 5
    | {
        "trail_sampling": "lazy",  # its baseline samples too
        "beta": 1500,  # its 6,000 are for a rank of four workers
        "buffer_limit": 100_000,
        "import_share": 1 / 3,
        "export_size": 8,
        "quick_rounds": 0,
        "period": 0.5,  # the thesis names none, so this is MallobSat's
        "period_ticks": 35_000_000,
        "preprocess": False,  # each of its solvers simplifies for itself
        "divide_work": False,
    },
    "wide": _RACE | {"beta": 15_000, "buffer_limit": 250_000, "import_share": 0.05},
}


def with_set_up(given: dict[str, Any], name: str | None, is_deterministic: bool) -> dict[str, Any]:
    """Only one of the two periods applies to a run."""
    idle = "period" if is_deterministic else "period_ticks"
    return {key: value for key, value in SET_UPS.get(name or "", {}).items() if key != idle} | given
