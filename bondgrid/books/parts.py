"""Builds the typed parts of a request, and reports the faults of all of them together."""

from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError

if TYPE_CHECKING:
    from bondgrid.errors import Fault

Part = TypeVar("Part", bound=BaseModel)


class Parts:
    """Collects the faults of one request's parts, each under the path that it has there."""

    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self._failed: set[str] = set()

    def build(self, path: str, kind: type[Part], /, **fields: Any) -> Part | None:
        """Return the part at `path`, or None if it is at fault. A field of None is left out."""
        try:
            if None in fields.values():
                fields = {name: value for name, value in fields.items() if value is not None}
            return kind(**fields)
        except ValidationError as error:
            from bondgrid.errors import invalid_fields

            faults = invalid_fields(error, ["body", *filter(None, path.split("."))]).faults
            # A part that lacks an inner one has no fault of its own there.
            self._faults += [each for each in faults if each.field not in self._failed]
            self._failed.add(path)
            return None

    def checked(self, part: Part | None) -> Part:
        """Return a part if it and all before it were built, or else raise their faults."""
        if part is None or self._faults:
            from bondgrid.errors import InvalidRequestError

            raise InvalidRequestError(*self._faults)
        return part
