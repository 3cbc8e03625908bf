"""The options and presets as the manual and `--list-options` show them."""

from itertools import pairwise

from worker.config.options import TABLE, describe_range
from worker.config.presets import PRESETS

COMMON = (  # those that users set
    *("preprocess", "phase", "mode", "learnt_memory", "checkpoint_interval", "silence"),
    *("split", "specialist_effort", "period", "import_share", "beta", "export_size"),
)
GROUP_STARTS = {  # each technique's first option in the table
    "Deciding and restarting": "mode",
    "Learning and forgetting": "chrono",
    "Rephasing": "rephase",
    "Probing and vivifying": "probe_interval",
    "Simplifying": "preprocess",
    "Specialists": "as_read",
    "Other ways to search": "mdm",
    "Stability and imports": "epsilon",
    "Sharing": "beta",
    "Splitting": "split",
    "The job": "easy_ticks",
}


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _groups() -> dict[str, list[str]]:
    names = list(TABLE)
    places = [*map(names.index, GROUP_STARTS.values()), len(names)]
    return {title: names[start:end] for title, (start, end) in zip(GROUP_STARTS, pairwise(places), strict=True)}


def _preset_settings(name: str) -> list[str]:
    return [f"{key}={_shown(value)}" for key, value in PRESETS[name].items()]


def option_reference() -> str:
    """Return the manual's tables, in Markdown."""
    lines = ["| Option | Default | Meaning |", "|---|---|---|"]
    lines += [f"| `{name}` | {_shown(TABLE[name].default)} | {TABLE[name].help} |" for name in COMMON]
    lines += ["", "| Technique | Its options |", "|---|---|"]
    lines += [f"| {title} | {', '.join(f'`{name}`' for name in names)} |" for title, names in _groups().items()]
    lines += ["", f"The presets are {', '.join(f'`{name}`' for name in PRESETS)}."]
    return "\n".join(lines) + "\n"


def option_listing() -> str:
    """Return all that there is to say of each, for a terminal."""
    lines = ["Options, for -o NAME=VALUE"]
    for title, names in _groups().items():
        lines += ["", f"{title}:"]
        for name in names:
            lines += [f"  {name}={_shown(TABLE[name].default)}  ({describe_range(name)})", f"      {TABLE[name].help}"]
    lines += ["", "Presets, for --presets:"]
    lines += [f"  {name:10}{' '.join(_preset_settings(name)) or 'the defaults'}" for name in PRESETS]
    return "\n".join(lines) + "\n"
