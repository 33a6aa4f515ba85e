"""Warns of terms that are allowed but probably not meant, and of guesses that move a figure."""

from collections.abc import Iterator, Sequence
from datetime import date

from bondgrid.contract.dated import DatedExercise, FixedRateBond
from bondgrid.instruments.options import Option
from bondgrid.instruments.schedule import Schedule
from solver.basics import Notice, read_as_decimal

_SUSPECT_COUPON_RATE, _SUSPECT_SPREAD = 0.25, 0.5
_STUB_MONTHS = 2  # Issuers mostly add a shorter first period to the next one.
_LONGEST_FIRST_PERIOD = 450  # Days: such a stub, a year, and any holiday after them.
_ROUNDED_SUM = 1e-3  # Of face: thirds written as 33.33 need no warning.
# Shares of face. A zero-coupon bond is called at what it has accreted, which can be far below par.
_LOWEST_EXERCISE, _LOWEST_WITHOUT_COUPONS, _HIGHEST_EXERCISE = 0.6, 0.2, 1.6
_LOWEST_PRICE, _HIGHEST_PRICE = 0.02, 4.0  # Beyond them, it is likelier per unit or per 1,000.


def term_notices(terms: FixedRateBond, schedule: Schedule) -> Iterator[Notice]:
    if terms.coupon_rate >= _SUSPECT_COUPON_RATE:
        yield read_as_decimal("bond.coupon_rate", terms.coupon_rate)
    has_calendar, moves = terms.calendar != "none", terms.payment_convention != "unadjusted"
    if has_calendar != moves and not terms.ex_coupon_business_days:
        yield Notice(
            "unmoved_payments",
            "bond.payment_convention" if has_calendar else "bond.calendar",
            "No payment was moved off a holiday: that needs both <bond.calendar> and "
            "<bond.payment_convention>.",
        )
    if terms.end_of_month and not schedule.cycle.on_month_ends:
        yield Notice(
            "unused_input",
            "bond.end_of_month",
            f"<bond.end_of_month> has no effect: coupons run back from {schedule.cycle.anchor}, "
            "which is not the last day of its month.",
        )
    if (terms.settlement_date - terms.issue_date).days <= _LONGEST_FIRST_PERIOD:
        yield from _guessed_stub(terms, schedule)
    if schedule.cycle.on_month_ends:
        yield from _guessed_month_ends(terms, schedule)
    if terms.calls:
        yield from _lapsed_calls(terms.calls, terms.settlement_date)
    if terms.coupon_steps:
        yield from _step_notices(terms, schedule)
    if terms.redemptions:
        yield from _redemption_notices(terms, schedule)


def exercise_price_notices(
    name: str, options: list[Option], terms: FixedRateBond
) -> Iterator[Notice]:
    lowest = _LOWEST_EXERCISE if terms.coupon_rate else _LOWEST_WITHOUT_COUPONS
    if odd := [each for each in options if not lowest <= each.price <= _HIGHEST_EXERCISE]:
        first = min(odd, key=lambda each: each.entry)
        others = f" Check {len(odd) - 1} more of <bond.{name}> too." if len(odd) > 1 else ""
        field = f"bond.{name}.{first.entry}.price"
        yield read_as_money(field, first.price * terms.face, terms.face, more=others)


def yield_notices(field: str, value: float | None) -> Iterator[Notice]:
    if value is not None and abs(value) >= 1:
        yield read_as_decimal(field, value)


def spread_notices(field: str, value: float) -> Iterator[Notice]:
    if abs(value) >= _SUSPECT_SPREAD:
        yield read_as_decimal(field, value)


def quote_notices(field: str, price: float, face: float, outstanding: float) -> Iterator[Notice]:
    """Warn of a price that may be in the wrong unit. A distressed bond can truly have it."""
    per_100 = 20 <= price <= 200 and not 0.2 <= price / outstanding <= 2
    if outstanding == face:
        if per_100 or not _LOWEST_PRICE <= price / face <= _HIGHEST_PRICE:
            yield read_as_money(field, price, face)
    elif per_100 or price > (face + outstanding) / 2:  # as if for the whole original face
        yield read_as_money(field, price, outstanding, f"the {outstanding:.12g} outstanding")


def _lapsed_calls(calls: Sequence[DatedExercise], today: date) -> Iterator[Notice]:
    """Warn if every call has passed, as they may have been meant as "callable from" dates."""
    if all(each.until is None and each.date < today for each in calls):
        last = max(range(len(calls)), key=lambda index: calls[index].date)
        yield Notice(
            "lapsed_calls",
            f"bond.calls.{last}.until",
            "Every call is for a single day that has passed, so the bond is taken as not callable. "
            f"If it is callable from {calls[last].date} on, give <bond.calls.{last}.until>.",
        )


def read_as_money(
    field: str, price: float, face: float, whole: str = "it", more: str = ""
) -> Notice:
    share = 100 * price / face
    meant = price if 20 <= price <= 200 and face != 100 else 100
    return Notice(
        "money_unit",
        field,
        f"<{field}> was read in the unit of <bond.face>, as {share:g}% of {whole}. "
        f"For {meant:g}%, write {meant * face / 100:.12g}.{more}",
    )


def _guessed_stub(terms: FixedRateBond, schedule: Schedule) -> Iterator[Notice]:
    issue, cycle = terms.issue_date, schedule.cycle
    # Once the second coupon is the seller's, both readings leave the buyer the same.
    buyers_ends = schedule.ends[schedule.ex_count :]
    if terms.first_coupon_date or not terms.coupon_rate or not buyers_ends:
        return
    index = cycle.index_of(issue) + 1
    if index >= 0 or buyers_ends[0] > cycle.date_at(index + 1) or issue == cycle.date_at(index - 1):
        return
    first, second = cycle.date_at(index), cycle.date_at(index + 1)
    months = 12 * (first.year - issue.year) + first.month - issue.month - (first.day < issue.day)
    if months < _STUB_MONTHS:
        yield Notice(
            "guessed_first_coupon",
            "bond.first_coupon_date",
            f"The first coupon was taken to be on {first}, {(first - issue).days} days after "
            f"issue. If it is a long one on {second}, the payments and accrued interest differ: "
            "give <bond.first_coupon_date>.",
        )


def _guessed_month_ends(terms: FixedRateBond, schedule: Schedule) -> Iterator[Notice]:
    cycle, first = schedule.cycle, terms.first_coupon_date
    guessed = terms.end_of_month is None and cycle.anchor.day == 28
    if not guessed or (first and first.day > 28):
        return
    redeemed_on = [each.date.day for each in terms.redemptions or ()]
    if max(redeemed_on, default=0) > 28:
        return
    if _figures(Schedule(terms.model_copy(update={"end_of_month": False}))) != _figures(schedule):
        yield Notice(
            "guessed_month_ends",
            "bond.end_of_month",
            f"Coupons were taken to fall on month ends, as {cycle.anchor} is one. If they fall on "
            "the 28th, the figures differ: set <bond.end_of_month> to false, or to true to "
            "confirm.",
        )


def _figures(schedule: Schedule) -> list[object]:
    payments = schedule.payments
    numbers = schedule.accrued, *payments.coupons, *payments.yield_times
    return [*payments.days, *(round(number, 12) for number in numbers)]


def _step_notices(terms: FixedRateBond, schedule: Schedule) -> Iterator[Notice]:
    """Warn of the first slip of each kind, since one tends to run through the list."""
    steps = list(enumerate(terms.coupon_steps or ()))
    for index, step in steps:
        if step.rate >= _SUSPECT_COUPON_RATE:
            yield read_as_decimal(f"bond.coupon_steps.{index}.rate", step.rate)
            break
    starts = set(schedule.starts)
    for index, step in steps:
        if step.date > schedule.starts[0] and step.date not in starts:
            period = next(each for each in schedule.periods if step.date <= each.end)
            yield Notice(
                "step_inside_period",
                f"bond.coupon_steps.{index}.date",
                f"<bond.coupon_steps.{index}.date> does not start a period, so the one from "
                f"{period.start} to {period.end} keeps the old rate. To change it too, write "
                f"{period.start}.",
            )
            break


def _redemption_notices(terms: FixedRateBond, schedule: Schedule) -> Iterator[Notice]:
    """Warn of a list that runs to maturity but falls short of the face: its unit may be wrong."""
    left = schedule.face * schedule.periods[-1].principal
    for index, each in enumerate(terms.redemptions or ()):
        if each.date == terms.maturity_date and left - each.amount > _ROUNDED_SUM * terms.face:
            yield Notice(
                "redemptions_fall_short",
                f"bond.redemptions.{index}.amount",
                f"<bond.redemptions.{index}.amount> is {each.amount:.12g}, but {left:.12g} is left "
                "at maturity and all of it is repaid. Give every redemption, past ones included, "
                "in the unit of <bond.face>.",
            )
