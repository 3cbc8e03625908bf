"""From what a user gives to a job's settings: each is checked alone, and then against the others."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from portfolio.common.errors import InputError
from portfolio.common.flag_values import checked_flag, plugin_in, several_of
from portfolio.common.settings import FLAGS, Settings, with_set_up
from portfolio.common.wording import suggestion
from sharing.heuristics import STABILITY
from worker.config.options import TABLE, OptionError, Value, parse_option


def _refuse_idle_requests(settings: Settings) -> None:
    """Refuse whatever was asked for and would do nothing."""
    options, is_racing = settings.options, settings.strategy == "portfolio"
    faults = {
        "--proof-format needs a proof file": settings.proof_format and (not settings.proof or settings.keeps_folder),
        "--binary-proof needs a proof file": settings.binary_proof and (not settings.proof or settings.keeps_folder),
        "--precision is that of an estimate": settings.precision and settings.goal != "estimate",
        "--resume needs --checkpoint FILE": settings.resume and not settings.checkpoint,
        "--strict and --relaxed contradict each other": settings.strict and settings.relaxed,
        "period does nothing with --deterministic; set period_ticks": settings.deterministic and "period" in options,
        "period_ticks needs --deterministic; set period": "period_ticks" in options and not settings.deterministic,
        "--cubes needs a strategy that splits, and --strategy portfolio only races": settings.cubes and is_racing,
        f"to {settings.goal}, workers cannot use --strategy {settings.strategy}": settings.goal != "decide"
        and settings.strategy not in ("auto", "portfolio" if settings.goal == "optimise" else "cubes"),
    }
    for fault, holds in faults.items():
        if holds:
            raise InputError(fault)


def checked_alone(given: Mapping[str, Any]) -> Settings:
    """Check each by itself. Keys are flags without their dashes, options, or `options` for a mapping of those."""
    flags: dict[str, Any] = {}
    options: dict[str, Value] = {}
    nested = given.get("options") or {}
    if not isinstance(nested, Mapping):
        raise InputError(f"options must map names to values, not {nested!r}")
    checks = {name: row.check for name, row in FLAGS.items()}
    if given.get("plugin") is not None:  # it adds to the names that are known
        given = {**given, "plugin": checked_flag("plugin", given["plugin"], plugin_in)}
        checks["import_heuristic"] = several_of(Settings(plugin=given["plugin"]).scorers)
    for key, value in [*given.items(), *nested.items()]:
        name = key.replace("-", "_")
        try:
            if name in FLAGS and key not in nested:
                flags.update({} if value is None else {name: checked_flag(name, value, checks[name])})
            elif name != "options":
                options.update([parse_option(name, value)])
        except OptionError as error:
            hint = "" if "?" in str(error) or name in TABLE else suggestion(name, FLAGS)
            raise InputError(f"{error}{hint}") from None
    return Settings(**flags, options=options)


def optimising(settings: Settings) -> Settings:
    """Return the settings for a formula that has turned out to have an objective."""
    _refuse_idle_requests(settings := replace(settings, goal="optimise"))
    return settings


def make_settings(given: Mapping[str, Any], goal: str = "decide") -> Settings:
    """Check the settings, also against each other, and fill in what follows from them."""
    settings = checked_alone(given)
    if settings.set_up:
        own = {key.replace("-", "_"): value for key, value in given.items() if value is not None}
        settings = checked_alone(
            with_set_up(own, settings.set_up, settings.deterministic) | {"plugin": settings.plugin}
        )
    if settings.models is not None and goal != "decide":
        raise InputError(f"--models cannot be used to {goal}")
    settings = replace(settings, goal=goal if settings.models is None else "enumerate")
    _refuse_idle_requests(settings)
    users = settings.stability_users() + [
        name for name in settings.import_heuristic if settings.scorers[name].needs & STABILITY
    ]
    if settings.trail_sampling == "off" and users:
        raise InputError(f"{users[0]} needs trail sampling, which --trail-sampling off forbids")
    if settings.writes_lrat:  # variable addition needs RAT steps, which lrat-trim cannot check
        settings = replace(settings, options={"bva": False} | settings.options)
    if settings.cubes and settings.strategy == "auto":
        return replace(settings, strategy="cubes")
    return settings
