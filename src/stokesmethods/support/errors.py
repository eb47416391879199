"""The failures that reach users as a message, without a traceback."""


class InputError(ValueError):
    """A case, config or mesh cannot be used. The command line exits with status 2."""


class SolveError(RuntimeError):
    """Valid input did not lead to a solution. The command line exits with status 1."""


class ResultFileError(OSError):
    """A result file cannot be read or written. The message names the file."""
