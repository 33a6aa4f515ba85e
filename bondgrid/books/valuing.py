"""Values a book as its command asks, loading only the code that this takes."""

from bondgrid.books.book import Book
from bondgrid.books.options import FitOptions
from bondgrid.books.self_check import self_checked
from bondgrid.running import Runner


def value_book(book: Book, options: FitOptions, *, progress: bool) -> Book:
    """Return the book with each row's results or its error, checked against its own figures."""
    book = self_checked(_valued(book, options, Runner(options.get("threads"), progress)), book)
    if options.get("spread_compounding") == "coupon_frequency":
        from bondgrid.books.compounding import with_compounded_spreads

        return with_compounded_spreads(book)
    return book


def _valued(book: Book, options: FitOptions, runner: Runner) -> Book:
    if book.command == "quote":
        from bondgrid.books.quoting import quoted_book

        return quoted_book(book, runner)
    if book.command == "fit" and options.get("smooth"):
        from bondgrid.books.smoothing import smoothed_book

        return smoothed_book(book, runner)
    if book.command == "fit":
        from bondgrid.books.fitting import fitted_book

        ends = options.get("hazard_until")
        return fitted_book(book, runner, () if ends == "flat" else ends)
    from bondgrid.books.solving import priced_book

    return priced_book(book, runner)
