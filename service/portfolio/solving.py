"""Prices a book on a thread a core, with a progress bar on a terminal."""

import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from service.portfolio.book import Book, Entry
from service.pricing import price_now
from service.problems import problem_of
from service.runtime.cores import usable_cores
from service.schemas.price import PriceReply, PriceRequest
from service.schemas.problem import Problem

T = TypeVar("T")


def price_book(book: Book, threads: int | None) -> None:
    """Give each readable entry its reply or its problem. Equal requests are priced once."""
    groups: dict[str, tuple[PriceRequest, list[Entry]]] = {}
    for entry in book.entries:
        if entry.request is not None:
            _, equals = groups.setdefault(entry.request.model_dump_json(), (entry.request, []))
            equals.append(entry)

    pool = ThreadPoolExecutor(threads or usable_cores())
    try:
        outcomes = pool.map(_price, (request for request, _ in groups.values()))
        for (_, equals), outcome in zip(
            groups.values(), _with_progress(outcomes, len(groups)), strict=True
        ):
            for entry in equals:
                if isinstance(outcome, PriceReply):
                    entry.reply = outcome
                else:
                    entry.problem = outcome
    finally:
        pool.shutdown(cancel_futures=True)  # On Ctrl-C, wait only for the solves under way.


def _price(request: PriceRequest) -> PriceReply | Problem:
    try:
        return price_now(request)
    except Exception as error:  # Even a fault of ours must not cost the other rows.
        return problem_of(error)


def _with_progress(outcomes: Iterable[T], total: int) -> Iterable[T]:
    if not sys.stderr.isatty():
        return outcomes
    from rich.console import Console
    from rich.progress import track

    return track(outcomes, "Pricing", total, console=Console(stderr=True), transient=True)
