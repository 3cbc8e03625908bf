"""Errors that users see as one message, without a traceback."""

import errno

_LOADER_WORDS = ("failed to map segment", "cannot map zero-fill pages", "Cannot allocate memory")
NO_WINDOWS = "portfolio-sat does not run on Windows itself; install it inside WSL, the Windows Subsystem for Linux"


class SolverError(Exception):
    """The job failed: a rank broke, a file could not be written, or an answer did not pass its check."""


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
    cause = error.__cause__ or error.__context__
    return any(words in str(error) for words in _LOADER_WORDS) or (cause is not None and is_lack_of_memory(cause))
