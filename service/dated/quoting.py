"""The answer to `POST /quote`."""

from service.dated.bond import YieldMeasures, resolve
from service.schemas.dated import QuoteReply, QuoteRequest


def answer_quote(request: QuoteRequest) -> QuoteReply:
    dated = resolve(request.bond)
    clean_price, dirty_price, measures = request.clean_price, None, YieldMeasures()
    if clean_price is not None:
        dirty_price = clean_price + dated.accrued_interest
        measures = dated.measures_at_price(dirty_price)
    elif request.yield_to_maturity is not None:
        dirty_price = dated.dirty_price_from_yield(request.yield_to_maturity)
        clean_price = dirty_price - dated.accrued_interest
        measures = dated.measures_at_yield(request.yield_to_maturity)
    return QuoteReply(
        cash_flows=dated.cash_flows(),
        clean_price=clean_price,
        dirty_price=dirty_price,
        accrued_interest=dated.accrued_interest,
        yield_to_maturity=measures.yield_to_maturity,
        macaulay_duration=measures.macaulay_duration,
        modified_duration=measures.modified_duration,
        warnings=[*dated.warnings, *_doubts_about_units(request), *measures.warnings],
    )


def _doubts_about_units(request: QuoteRequest) -> list[str]:
    """A distressed bond can truly have these quotes, so they are questioned and not refused."""
    quoted_yield, price, face = request.yield_to_maturity, request.clean_price, request.bond.face
    if quoted_yield is not None and abs(quoted_yield) >= 1:
        return [
            f"yield_to_maturity was read as {100 * quoted_yield:g}% a year. "
            f"For {quoted_yield:g}%, write {quoted_yield / 100:g}."
        ]
    if price is not None and 20 <= price <= 200 and not 0.2 <= price / face <= 2:
        return [
            f"clean_price was read in the unit of bond.face, as {100 * price / face:g}% of it. "
            f"For {price:g}%, write {price * face / 100:.12g}."
        ]
    return []
