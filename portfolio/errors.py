"""Errors that users see as one message, without a traceback."""

NO_WINDOWS = "portfolio-sat does not run on Windows itself; install it inside WSL, the Windows Subsystem for Linux"


class SolverError(Exception):
    """The job failed: a rank broke, a file could not be written, or an answer did not pass its check."""


class InputError(SolverError, ValueError):
    """A formula, an option or a settings file cannot be used."""
