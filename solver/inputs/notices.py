"""A notice is a warning that a program can act on, and any front end can put in its own terms.

A message's template marks each input that it names, as in "Lower <model.recovery>." The API shows
such a path as it is, and a file's reader shows the name of the column that filled it.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

_MARKED_PATH = re.compile(r"<([a-z][\w.]*)>")


def worded(template: str, name_of: Callable[[str], str] = str) -> str:
    """Fill in a template, calling each input by what `name_of` gives for its path."""
    return _MARKED_PATH.sub(lambda marked: name_of(marked[1]), template)


@dataclass(frozen=True, slots=True)
class Notice:
    """Holds a warning with a stable `code`. `field` is the path of the input to check, if any."""

    code: str
    field: str | None
    template: str

    @property
    def message(self) -> str:
        return worded(self.template)


def messages(notices: Iterable[Notice]) -> tuple[str, ...]:
    return tuple([notice.message for notice in notices])
