"""The two sizes of fault in a user's file."""

_LONGEST_QUOTE = 60


class UnusableFileError(Exception):
    """Nothing can be priced until the file or a flag is put right."""


class BadCellError(Exception):
    """One cell cannot be read. The other rows can still be priced."""


def quoted(text: str) -> str:
    """The user's text, short enough for a message."""
    return f"'{text}'" if len(text) <= _LONGEST_QUOTE else f"'{text[:_LONGEST_QUOTE]}...'"
