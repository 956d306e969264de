"""The two ways in which a run fails. Each message names the cause and the remedy."""


class UsageError(ValueError):
    """An option, parameter or input file is wrong (exit status 2)."""


class RunError(RuntimeError):
    """The model or the system failed (exit status 1).

    `result` holds what had been pooled before the failure, if the run had started.
    """

    result: object = None
