"""The failures that the command line reports without a traceback."""


class PerdureError(Exception):
    """A failure whose text says all that the user needs."""

    exit_status = 1


class CheckError(PerdureError):
    """A claim, a verification or a freshness check failed."""


class UsageError(PerdureError):
    """Bad input or usage."""

    exit_status = 2
