"""Errors that users see as one message, without a traceback."""

import errno
from collections.abc import Callable
from typing import Any

_LOADER_WORDS = ("failed to map segment", "cannot map zero-fill pages", "Cannot allocate memory")
_LOST_ERROR_WORDS = ("without exception set", "without setting an exception")  # CPython, when an allocation fails
Look = Callable[[], None]  # long work calls it now and then, and it raises once that work is cancelled
NO_WINDOWS = "portfolio-sat does not run on Windows itself; install it inside WSL, the Windows Subsystem for Linux"
NO_THREAD = "a limit on threads is reached, such as `ulimit -u` or a control group's pids.max"


class SolverError(Exception):
    """The job failed: a rank broke, a file could not be written, or an answer did not pass its check."""

    best: Any = None  # if it was minimising and had a model: the `Minimum` so far


class FailedCheck(SolverError):
    """A refutation has not passed its check. The argument is the cause."""

    def __str__(self) -> str:
        return f"internal error: the refutation that was found fails its check, so there is no answer: {self.args[0]}"


class FailedSave(SolverError):
    """The last save of a run has failed, so its work since the one before is lost. The argument is the cause."""

    def __str__(self) -> str:
        return f"the last checkpoint was not saved: {self.args[0]}"


class Restart(SolverError):
    """The job cannot go on soundly with the ranks that are left, but a new one can. The argument is the cause."""

    def __str__(self) -> str:
        return f"{self.args[0]}; run the same command again, to go on from whatever was last saved"


class FullDisk(SolverError):
    """The search has stopped in good order, because its proof would soon not fit."""


class NoThread(MemoryError):
    """The system allows no more threads. A worker retires then, as it does without memory."""


class InputError(SolverError, ValueError):
    """A formula, an option or a settings file cannot be used."""


class KeyedError(InputError):
    """An error that a settings file can trace to a line."""

    def __init__(self, key: str, cause: str, section: str = "") -> None:
        super().__init__(cause)
        self.key, self.section = key, section


def describe_os_error(error: OSError) -> str:
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def is_lack_of_memory(error: BaseException) -> bool:
    """Under `ulimit -v`, the loader reports a library that it cannot map in its own words, and Python wraps those."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    if isinstance(error, SystemError) and any(words in str(error) for words in _LOST_ERROR_WORDS):
        import resource  # Windows has none, and must still be able to load its message from here.

        return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
    cause = error.__cause__ or error.__context__
    return any(words in str(error) for words in _LOADER_WORDS) or (cause is not None and is_lack_of_memory(cause))


class Unsupported(InputError):
    """The file is well formed, and of a kind that the PB Competition lets a solver decline."""


def carry_on() -> None:
    """Stand in for a `Look` where nobody can cancel the work."""


def is_lack_of_threads(error: BaseException) -> bool:
    return isinstance(error, NoThread) or (isinstance(error, RuntimeError) and "can't start new thread" in str(error))
