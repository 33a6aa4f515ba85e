"""This module checks inputs, and defines the root of the solver's exceptions."""

import math
from operator import sub

from solver.inputs.notices import worded

# Times closer than this many years (3 ms) are the same instant: 0.1 + 0.2 is the date 0.3.
SAME_INSTANT = 1e-10


class SolverError(Exception):
    """Every exception of the solver derives from this one.

    The first argument is the message. Its `template` marks the inputs that it names.
    """

    def __init__(self, message: str = "", *details: object) -> None:
        super().__init__(worded(message), *details)
        self.template = message

    def __str__(self) -> str:
        return str(self.args[0])


class InvalidInputError(SolverError, ValueError):
    """The model cannot take a value. `field` is its path in a request, such as `model.recovery`."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message, field)
        self.field = field

    @property
    def cure(self) -> str:
        """Return the template without the field that opens it."""
        return self.template.removeprefix(f"<{self.field}> ")


def require(holds: bool, field: str, cure: str) -> None:
    if not holds:
        raise InvalidInputError(f"<{field}> {cure}", field)


def positive(value: float, field: str) -> None:
    require(0 < value < math.inf, field, "must be a finite number above 0")


def not_negative(value: float, field: str) -> None:
    require(0 <= value < math.inf, field, "must be a finite number, 0 or more")


def finite(value: float, field: str) -> None:
    require(math.isfinite(value), field, "must be a finite number")


def rising_times(times: tuple[float, ...], field: str) -> None:
    require(
        all(map(math.isfinite, times))
        and min(map(sub, times, (0.0, *times)), default=1.0) > 10 * SAME_INSTANT,
        field,
        "must have times above 0 that rise, each by more than 1e-9 years",
    )


def keep_as_floats(
    owner: object, path: str, numbers: tuple[str, ...] = (), sequences: tuple[str, ...] = ()
) -> None:
    """Store fields of a frozen dataclass as floats, or tuples of them, and -0.0 as 0.0.

    Lists and arrays can then be given, and equal inputs have one spelling in a cache key.
    """
    try:
        for name in numbers:
            object.__setattr__(owner, name, float(getattr(owner, name)) + 0.0)
        for name in sequences:
            floats = [float(number) + 0.0 for number in getattr(owner, name)]
            object.__setattr__(owner, name, tuple(floats))
    except (TypeError, ValueError, OverflowError):
        kind = "a number" if name in numbers else "a flat sequence of numbers"
        raise InvalidInputError(f"<{path}.{name}> must be {kind}", f"{path}.{name}") from None
