"""Named worker configurations, and the order in which a portfolio deals them."""

from worker.config.options import Value

PRESETS: dict[str, dict[str, Value]] = {
    "default": {},
    "focused": {"mode": "focused"},
    "stable": {"mode": "stable"},
    "negative": {"phase": "false"},
    "target": {"target": "always", "restart_interval": 50},
    "walk": {"mode": "stable", "walk_effort": 0.5, "rephase_interval": 300},
    "plain": {"inprocess": False, "bump_reasons": False, "chrono": 0},
    "agile": {"mode": "stable", "target": "never", "reluctant_interval": 64, "decay": 0.9},
    "shuffled": {"shuffle": 1.0, "phase": "random"},
    "usage": {"mode": "focused", "reduce_by_use": True},
    "mdm": {"mdm": True, "mode": "stable", "target": "never", "reluctant_interval": 100},
    "crvr": {"crvr": True},
    "po": {"po": True, "chrono": 0, "phase_saving": False, "target": "never", "rephase": False},
}

# Every prefix is about half focused, which refutes faster, and half stable, which finds models and covers for it.
DEFAULT_PORTFOLIO = (
    *("default", "focused", "stable", "focused"),
    *("crvr", "walk", "target", "mdm"),
    *("focused", "negative", "agile", "focused"),
    *("default", "plain", "focused", "shuffled"),
)
# With the first two of those, stable mode would get half a core, as it does from one worker.
_DEFAULT_PAIR = ("stable", "focused")

ELIMINATING_PART = 4  # the first so many workers, and after them one in so many


def preset_of(index: int, workers: int, presets: tuple[str, ...]) -> str:
    """Presets are dealt round-robin over all workers of a job."""
    dealt = _DEFAULT_PAIR if (presets, workers) == (DEFAULT_PORTFOLIO, len(_DEFAULT_PAIR)) else presets
    return dealt[index % len(dealt)]


def role_of(index: int) -> dict[str, Value]:
    """Options that follow from a worker's place in the job. One that eliminates a variable loses the imports on it."""
    eliminates = index < ELIMINATING_PART or index % ELIMINATING_PART == 0
    return {} if eliminates else {"eliminate": False}
