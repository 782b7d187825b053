"""Errors that a user can act on. The command line prints them without a traceback."""


class FixbusError(Exception):
    """Something failed or was refused. The text names the thing, the cause and the way out."""

    exit_status = 1


class UsageError(FixbusError):
    """A wrong argument or setting."""

    exit_status = 2


class Unusable(FixbusError):
    """Raised by a service's logic for a record that belongs in the dead letters. The text is the reason."""
