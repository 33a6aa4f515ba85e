"""Reads JSON files, such as /price requests: one, a list of them, or a /price/batch body."""

import json
from collections import Counter

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.source import Source


def looks_like_json(source: Source) -> bool:
    name = source.name.lower()
    starts_like_it = source.text.lstrip().startswith(("{", "["))
    return name.endswith(".json") or (starts_like_it and not name.endswith(".csv"))


def parse_json(source: Source) -> object:
    def refuse_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(fields := dict(pairs)) < len(pairs):
            [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
            raise source.unusable(f"gives {quoted(name)} twice in one object: keep one")
        return fields

    try:
        return json.loads(source.text, object_pairs_hook=refuse_repeats)
    except json.JSONDecodeError as error:
        message = f"is not valid JSON at column {error.colno}: {error.msg}"
        raise source.unusable(message, error.lineno) from None
    except (RecursionError, ValueError):
        raise source.unusable("is nested too deeply, or holds too long a number") from None


def request_bodies(source: Source) -> list[object]:
    document = parse_json(source)
    if isinstance(document, dict):
        document = document["requests"] if document.keys() == {"requests"} else [document]
    if not isinstance(document, list) or not document:
        raise source.unusable(
            'must hold a /price request, or {"requests": [...]} with at least one'
        )
    return document
