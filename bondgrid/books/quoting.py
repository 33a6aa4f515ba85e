"""`bondgrid quote`: each row's yields, spreads and DV01 at its own price."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from bondgrid.books.bodies import (
    USUAL_MEAN_REVERSION,
    bond_body,
    rates_body,
    require_inputs,
    validated_bond,
)
from bondgrid.books.book import Book, Entry, Values
from bondgrid.books.cash_flows import CashFlows
from bondgrid.books.inputs.needs import VASICEK
from bondgrid.books.outputs.figures import QUOTE_FIGURES
from bondgrid.books.outputs.messages import tell
from bondgrid.books.plain_bonds import PlainBond, as_plain, cash_flows_of
from bondgrid.books.running import with_progress
from solver.basics import messages, size_notices

_BONDS_AT_ONCE = 500  # Their arrays then stay in the processor's cache.
_BASIS_POINT = 1e-4
_LARGEST_LOG_GROWTH = 20.0
_NOT_FIXED = re.compile(r"float|frn|variable", re.IGNORECASE)

FLOATING = "coupon_type is not fixed, but these figures hold today's coupon_rate until maturity."
USUAL_REVERSION = f"mean_reversion was taken as {USUAL_MEAN_REVERSION}: pass --mean-reversion."
_NEED_VOLATILITY = "option_adjusted_spread", "dv01", "effective_duration", "effective_convexity"
_NO_VOLATILITY = (
    "option_adjusted_spread, dv01 and the effective duration and convexity are empty: a call or a "
    "put needs rate_volatility. Give it as a column, or pass --rate-volatility."
)


def quote_book(book: Book, *, with_cash_flows: bool) -> None:
    by_settlement = defaultdict(list)
    for entry in book.sound:
        by_settlement[entry.values["settlement_date"]].append(entry)
    batches = [
        entries[start : start + _BONDS_AT_ONCE]
        for entries in by_settlement.values()
        for start in range(0, len(entries), _BONDS_AT_ONCE)
    ]
    others = [entry for batch in batches for entry in _quote_plain(batch, with_cash_flows)]
    for entry in with_progress(others, len(others), "Quoting") if others else ():
        try:
            _quote_in_full(entry, with_cash_flows)
        except Exception as error:  # Even a fault of ours must not cost the other rows.
            entry.fail(error)

    quoted = book.sound
    _warn_of_rates(quoted)
    for entry in quoted:
        entry.warnings += [FLOATING] * is_floating(entry.values)
        entry.sections["result"] = entry.figures | {"warnings": entry.warnings}
    if quoted and not any(entry.curve or _is_vasicek(entry.values) for entry in quoted):
        tell("note", "for spreads and dv01, pass --curve FILE")


def _warn_of_rates(entries: Sequence[Entry]) -> None:
    """Add the warnings of /quote about a curve's rates, as most rows are quoted without it."""
    known: dict[object, tuple[str, ...]] = {}
    for entry in entries:
        volatility = entry.values.get("rate_volatility", 0.0)
        reversion = entry.values.get("mean_reversion", 0.0)
        key = id(entry.curve), volatility, reversion  # Rows share curves, which are slow to hash.
        if entry.curve and key not in known:
            dynamics = {"rates.volatility": [volatility], "rates.mean_reversion": [reversion]}
            known[key] = messages(size_notices({**dynamics, "rates.curve": entry.curve.zero_rates}))
        if doubts := known.get(key):
            entry.warnings += [each for each in doubts if each not in entry.warnings]


def is_floating(values: Values) -> bool:
    return bool(_NOT_FIXED.search(values.get("coupon_type", "")))


def _is_vasicek(values: Values) -> bool:
    """Or else a short rate that departs from the curve's, which needs the rate's model too."""
    return not values.keys().isdisjoint(VASICEK)


def _quote_plain(batch: list[Entry], with_cash_flows: bool) -> Iterator[Entry]:
    """Quotes the ordinary bonds of one settlement date, and gives back the others."""
    entries, bonds = [], list[PlainBond]()
    for entry in batch:
        try:
            terms = validated_bond(bond_body(entry.values))
        except Exception as error:
            entry.fail(error)
            continue
        if not _is_vasicek(entry.values) and (bond := as_plain(terms, entry.values["clean_price"])):
            entries.append(entry)
            bonds.append(bond)
        else:
            yield entry
    if not entries:
        return

    flows, yield_times = cash_flows_of(bonds, entries[0].values["settlement_date"])
    faces = np.array([entry.values["face"] for entry in entries])
    accrued = faces * [bond.accrued for bond in bonds]
    dirty = accrued + [entry.values["clean_price"] for entry in entries]
    rates, durations, _ = replace(flows, times=yield_times).flat_rates(dirty / faces)
    columns = accrued.tolist(), dirty.tolist(), rates.tolist(), durations.tolist()
    for entry, bond, *figures in zip(entries, bonds, *columns, strict=True):
        entry.figures = _yield_figures(entry.values, bond.compounding, *figures)
    _add_spreads(entries, replace(flows, amounts=flows.amounts * np.repeat(faces, flows.counts)))
    if with_cash_flows:
        _add_cash_flows(entries, flows)
    yield from (entry for entry in entries if not _is_complete(entry))


def _yield_figures(
    values: Values, compounding: float, accrued: float, dirty: float, rate: float, duration: float
) -> Values:
    figures: Values = dict.fromkeys(QUOTE_FIGURES)
    figures.update(clean_price=values["clean_price"], dirty_price=dirty, accrued_interest=accrued)
    if abs(log_growth := rate / compounding) < _LARGEST_LOG_GROWTH:
        to_maturity = compounding * math.expm1(log_growth)
        figures.update(
            yield_to_maturity=to_maturity,
            macaulay_duration=duration,
            modified_duration=duration * math.exp(-log_growth),
            yield_to_worst=to_maturity,
            worst_date=values["maturity_date"],
        )
    return figures


def _add_spreads(entries: Sequence[Entry], flows: CashFlows) -> None:
    """For bonds with no options and one curve. `flows` are in money."""
    if (curve := entries[0].curve) is None:
        return
    prices = np.array([entry.figures["dirty_price"] for entry in entries])
    columns = (column.tolist() for column in flows.discounted(curve).flat_rates(prices))
    for entry, spread, duration, convexity in zip(entries, *columns, strict=True):
        if math.isfinite(spread):
            entry.figures.update(
                z_spread=spread,
                option_adjusted_spread=spread,
                dv01=entry.figures["dirty_price"] * _BASIS_POINT * duration,
                effective_duration=duration,
                effective_convexity=convexity,
            )


def _add_cash_flows(entries: Sequence[Entry], flows: CashFlows) -> None:
    breaks = np.cumsum(flows.counts)[:-1]
    each_bonds = np.split(flows.times, breaks), np.split(flows.amounts, breaks)
    for entry, times, amounts in zip(entries, *each_bonds, strict=True):
        today, face = entry.values["settlement_date"], entry.values["face"]
        entry.figures["cash_flows"] = [
            {"date": today + timedelta(round(365 * time)), "time": time, "amount": face * amount}
            for time, amount in zip(times.tolist(), amounts.tolist(), strict=True)
            if amount
        ]


def _is_complete(entry: Entry) -> bool:
    has_spread = entry.curve is None or entry.figures["z_spread"] is not None
    return has_spread and entry.figures["yield_to_maturity"] is not None


def _quote_in_full(entry: Entry, with_cash_flows: bool) -> None:
    """As /quote does, but a straight bond's spread is found without the solver's compiled code."""
    from bondgrid.contract.quote import QuoteRequest
    from bondgrid.instruments import resolve
    from bondgrid.instruments.quoting import quote_bond

    values = entry.values
    body = {"bond": validated_bond(bond_body(values)), "clean_price": values["clean_price"]}
    reply = quote_bond(QuoteRequest.model_validate(body))
    entry.figures = {name: getattr(reply, name) for name in QUOTE_FIGURES}
    has_options = resolve(body["bond"]).has_options
    by_model = _is_vasicek(values) or (has_options and "rate_volatility" in values)
    if not by_model:
        times, amounts = np.array([(flow.time, flow.amount) for flow in reply.cash_flows]).T
        _add_spreads([entry], CashFlows(np.array([len(times)]), times, amounts))
    if entry.curve and has_options and not by_model:
        entry.figures |= dict.fromkeys(_NEED_VOLATILITY)
        entry.warnings.append(_NO_VOLATILITY)
    elif _is_vasicek(values) or (entry.curve and entry.figures["z_spread"] is None):
        require_inputs(values, ["rate_volatility"] if has_options else [], "a call or put")
        body |= {"rates": rates_body(values, entry.curve), "short_rate": values.get("short_rate")}
        reply = quote_bond(QuoteRequest.model_validate(body))
        entry.figures = {name: getattr(reply, name) for name in QUOTE_FIGURES}
        entry.warnings += [USUAL_REVERSION] * (by_model and "mean_reversion" not in values)
    entry.warnings[:0] = reply.warnings
    if with_cash_flows:
        entry.figures["cash_flows"] = [flow.model_dump() for flow in reply.cash_flows]
