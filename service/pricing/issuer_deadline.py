"""Refuses an issuer's fit that would only run into its deadline."""

import time
from contextlib import suppress

from bondgrid.contract.issuer import IssuerReply, IssuerRequest
from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.issuer import calibrate_issuer, checked_model
from bondgrid.jobs.price import PriceJob
from service.pricing.solves import NODE_UPDATES_A_SECOND
from solver import InvalidInputError, SolverError, TooExpensiveError
from solver.backend import DEFAULT_TOLERANCE_BP, SolveSpec, expected_work
from solver.basics import StopFlag

# A quote's time in a fit: a fixed part, and a multiple of its first solve's expected work.
_QUOTE_SECONDS = 0.002
_SOLVES_A_QUOTE = {"barrier": 3.5, "hazard_only": 70}
_SOLVES_A_BASIS = {"barrier": 1.5, "hazard_only": 10}  # in a fit to swaps, where it is only priced
_PIECES_THAT_DOUBLE_IT = 20
_SMOOTH_PIECES = 8  # A smooth fit has more, but takes fewer steps.
_ERROR_FACTOR = 2.5  # of that estimate, either way
_SAMPLE_SIZE, _FEWEST_TO_SAMPLE = 8, 80
_MARGIN = 1.3  # on a sample's time, as more quotes can take more rounds to settle


def calibrate_issuer_within(
    seconds: float, request: IssuerRequest, stop: StopFlag
) -> tuple[IssuerReply, list[SolveSpec]]:
    """Fit an issuer unless it would overrun. In a close case, a timed sample of quotes decides."""
    started = time.monotonic()
    costs = _expected_seconds(request, stop)
    needed = sum(costs)
    too_long = needed > _ERROR_FACTOR * seconds
    if not too_long and _ERROR_FACTOR * needed > seconds and len(costs) >= _FEWEST_TO_SAMPLE:
        with suppress(InvalidInputError):  # the whole fit names the quote, if it is at fault
            needed *= _MARGIN * _overrun_of_a_sample(request, costs, stop)
            needed += time.monotonic() - started
            too_long = needed > seconds
    if too_long:
        raise TooExpensiveError(
            f"quotes: fitting these {len(costs)} would take about {needed:.3g} s, and the deadline "
            f"is {seconds:g} s. Send fewer, above all of long bonds with calls or puts, or raise "
            "the service's BONDGRID_TIMEOUT_SECONDS. `bondgrid fit` has no deadline.",
            "seconds",
            needed,
            seconds,
        )
    return calibrate_issuer(request, stop)


def _expected_seconds(request: IssuerRequest, stop: StopFlag) -> list[float]:
    model, state = checked_model(request)
    solves = (
        _SOLVES_A_BASIS[model.default_rule]
        if request.cds_quotes
        else _SOLVES_A_QUOTE[model.default_rule]
    )
    pieces = _SMOOTH_PIECES if request.smooth else len(request.hazard_until or ())
    solves *= 1 + pieces / _PIECES_THAT_DOUBLE_IT
    # The search runs at the default tolerance, and a finer one adds about a solve.
    solves_at = {DEFAULT_TOLERANCE_BP: solves}
    if request.tolerance_bp and request.tolerance_bp < DEFAULT_TOLERANCE_BP:
        solves_at[request.tolerance_bp] = 1
    costs = []
    for quote in request.quotes:
        stop.check()
        work = 0.0
        with suppress(SolverError):  # the fit raises the same, and names the quote
            for tolerance, count in solves_at.items():
                own = PriceRequest(
                    bond=quote.bond, model=model, state=state, tolerance_bp=tolerance
                )
                work += count * expected_work(PriceJob(own).target.first_spec)
        costs.append(_QUOTE_SECONDS + work / NODE_UPDATES_A_SECOND)
    return costs


def _overrun_of_a_sample(request: IssuerRequest, costs: list[float], stop: StopFlag) -> float:
    """Fit a few quotes, from cheapest to dearest, and return time taken over time expected."""
    ranked = sorted(range(len(costs)), key=costs.__getitem__)
    chosen = [ranked[k * (len(costs) - 1) // (_SAMPLE_SIZE - 1)] for k in range(_SAMPLE_SIZE)]
    started = time.monotonic()
    calibrate_issuer(
        request.model_copy(update={"quotes": [request.quotes[k] for k in chosen]}), stop
    )
    return (time.monotonic() - started) / sum(costs[k] for k in chosen)
