"""Reading the file of `--plugin`, so that any fault in it shows before the work."""

import tokenize
import traceback

from portfolio.common.errors import InputError, describe_os_error
from sharing.plugins import Plugin, scorers_in
from sharing.selection import SCORERS
from worker.jit import cache


def read_plugin(path: str) -> Plugin:
    """Read, run and compile it."""
    try:
        with tokenize.open(path) as file:
            plugin = Plugin(path, file.read())
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path}: this is not UTF-8; save the file as UTF-8") from None
    try:
        names = scorers_in(plugin)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
        lines += [error.lineno] if isinstance(error, SyntaxError) and error.filename == path else []
        place = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{path}: {place}{type(error).__name__}: {getattr(error, 'msg', error)}") from None
    if not names or names.keys() & SCORERS.keys():
        raise InputError(f"{path} must define a function under `@heuristic()`, by a name that none of ours has")
    try:
        cache.build(plugin.package)
    except cache.CompileError as error:
        raise InputError(f"{path}: {error}") from None
    return plugin
