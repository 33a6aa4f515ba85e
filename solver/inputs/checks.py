"""The root of the solver's exceptions, and how an input is refused."""


class SolverError(Exception):
    """The root of the solver's exceptions. The first argument is the message."""

    def __str__(self) -> str:
        return str(self.args[0])


class InvalidInputError(SolverError, ValueError):
    """A value that the model cannot take. `field` is its path in a request: `model.recovery`."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message, field)
        self.field = field


def require(holds: bool, field: str, cure: str) -> None:
    if not holds:
        raise InvalidInputError(f"{field} {cure}", field)
