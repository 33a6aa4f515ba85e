"""Turns a surface's request into the solver's target, and reads the surface once it is solved."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from numpy.typing import ArrayLike

from bondgrid.contract.grid import resolve_range
from bondgrid.contract.notices import warning_fields
from bondgrid.contract.surface import DomainRequest, SurfaceReply, SurfaceRequest
from bondgrid.errors import invalid
from bondgrid.instruments import accrued_at, share_outstanding
from bondgrid.instruments.perpetual import CUT_OFF, cut_off_errors_bp, is_cut_off, with_cut_off
from bondgrid.jobs.inputs import resolve_inputs
from bondgrid.jobs.price import accuracy
from solver import InvalidInputError, State, Surface, Valuation
from solver.backend import DomainTarget, Outside
from solver.basics import Floats, StopFlag, worded


def domain_target(request: SurfaceRequest) -> DomainTarget:
    tolerance_bp, grid = accuracy(request)
    bond, model, _ = resolve_inputs(request)
    domain = request.domain or DomainRequest()
    return DomainTarget(
        bond,
        model,
        firm_value=resolve_range(domain.firm_value),
        short_rate=resolve_range(domain.short_rate),
        tolerance_bp=tolerance_bp,
        grid=grid,
        state=request.state.resolve() if request.state else None,
    )


def _cut_off_errors(surface: Surface, times: ArrayLike) -> Floats | None:
    """Return the error of a perpetual's cut-off at the lowest short rate, or None for no such."""
    bond, model = surface.problem.bond, surface.problem.model
    if not (surface.spec.tolerance_bp and is_cut_off(bond)):
        return None
    return cut_off_errors_bp(bond, model, surface.domain.short_rate.min, times)


def value_at(surface: Surface, state: State) -> Valuation:
    """Return every measure at one state, with a perpetual's cut-off in the error estimate."""
    valuation, tolerance = surface.value_at(state), surface.spec.tolerance_bp
    if tolerance and (errors := _cut_off_errors(surface, state.time)) is not None:
        return with_cut_off(valuation, errors.item(), tolerance)
    return valuation


def describe(surface_id: str, surface: Surface) -> SurfaceReply:
    error, met, notices = surface.error_estimate_bp, surface.tolerance_met, surface.notices
    tolerance = surface.spec.tolerance_bp
    if tolerance and error is not None and (errors := _cut_off_errors(surface, 0.0)) is not None:
        error += errors.item()
        if met and error > tolerance:
            met, notices = False, (*notices, CUT_OFF)
    return SurfaceReply.model_validate(
        {
            "id": surface_id,
            "domain": asdict(surface.domain),
            "grid": asdict(surface.lattice),
            "tolerance_bp": tolerance,
            "error_estimate_bp": error,
            "tolerance_met": met,
            "share_within_tolerance": surface.share_within_tolerance,
            "size_bytes": surface.nbytes,
            **warning_fields(notices),
        }
    )


def read_measures(
    surface: Surface,
    points: Mapping[str, ArrayLike],
    decimal_places: Mapping[str, int],
    measures: Sequence[str],
    outside: Outside,
    threads: int,
    stop: StopFlag,
) -> dict[str, Floats]:
    """Return an array for each measure at the points, whose columns are given by name.

    `decimal_places` says how each column that arrived as decimals was rounded.
    """
    term_sheet, time = surface.problem.bond.term_sheet, points.get("time", 0.0)
    if "clean_price" in measures and not term_sheet:
        cure = "clean_price needs a fixed_rate or floating_rate bond: solve one, or ask for price"
        raise invalid(["body", "measures"], cure)
    sources = {name: "price" if name == "clean_price" else name for name in measures}
    with state_fields_in("body"):
        read = surface.evaluate(
            points.get("firm_value"),
            points.get("short_rate"),
            time,
            tuple(dict.fromkeys(sources.values())),
            outside=outside,
            threads=threads,
            decimal_places=decimal_places,
            check_stop=stop.check,
        )
    found = {name: read[source] for name, source in sources.items()}
    if "recovery_rate" in measures:
        found["recovery_rate"] *= share_outstanding(term_sheet)
    if "error_estimate_bp" in measures and is_cut_off(surface.problem.bond):
        errors = _cut_off_errors(surface, surface.times_meant(time, decimal_places))
        found["error_estimate_bp"] += 0.0 if errors is None else errors
    if "clean_price" in measures:
        times = surface.times_meant(time, decimal_places)
        floats = surface.problem.bond.floating is not None
        rates = surface.floating_rates(points.get("short_rate"), times) if floats else None
        accrued = accrued_at(term_sheet, times, rates)
        found["clean_price"] = found["clean_price"] - surface.units.face * accrued
    return found


@contextmanager
def state_fields_in(part: str) -> Iterator[None]:
    """Refuse a field of the solver's `state` as one of `body` or `query`, where a read has it."""
    try:
        yield
    except InvalidInputError as error:
        raise invalid([part, error.field.removeprefix("state.")], worded(error.cure)) from None
