"""The errors and warnings of the package. Each message names the cause and the remedy."""

__all__ = [
    "AnomedgeError",
    "AnomedgeWarning",
    "ConvergenceWarning",
    "DivergenceError",
    "InputError",
    "InputWarning",
    "ReliabilityWarning",
    "TooLargeError",
    "UnclearEndsError",
]


class AnomedgeError(Exception):
    """A failure that the user can mend. The command prints it without a traceback."""


class InputError(AnomedgeError, ValueError):
    """A graph, file or setting that cannot be used as given."""


class UnclearEndsError(InputError):
    """A table in which more than one pair of columns could be the ends of the edges, or none could.

    Attributes:
        origin: The file, or a description of the data frame.
        samples: A few cells of each column, by its name.
        readings: The likeliest pairs of a source and a target column, best first. There may be none.
    """

    def __init__(
        self,
        message: str,
        origin: str = "",
        samples: dict[str, tuple[str, ...]] | None = None,
        readings: tuple[tuple[str, str], ...] = (),
    ) -> None:
        super().__init__(message)
        self.origin, self.samples, self.readings = origin, samples or {}, readings


class TooLargeError(InputError):
    """An input past a stated limit, or one that would not fit in the device's memory."""


class DivergenceError(AnomedgeError, ArithmeticError):
    """The given parameters make the objective unbounded below."""


class AnomedgeWarning(UserWarning):
    """The base of the package's warnings."""


class InputWarning(AnomedgeWarning):
    """The input was usable, but part of it was missing or left out."""


class ConvergenceWarning(AnomedgeWarning):
    """A solver ran out of iterations."""


class ReliabilityWarning(AnomedgeWarning):
    """The probabilities and flags deserve little trust on this graph."""
