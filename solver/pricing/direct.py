"""These two functions price a bond directly from Python, with no cache."""

from solver.inputs.bond import Bond
from solver.inputs.contract import Grid, Model, Range, State
from solver.pricing.refinement import refine
from solver.pricing.targets import DEFAULT_TOLERANCE_BP, DomainTarget, PointTarget
from solver.surfaces.surface import Surface, Valuation


def price(
    bond: Bond,
    model: Model,
    state: State,
    *,
    tolerance_bp: float = DEFAULT_TOLERANCE_BP,
    grid: Grid | None = None,
) -> Valuation:
    """Return every measure at one state, to `tolerance_bp` of face or by one solve on `grid`."""
    return refine(PointTarget(bond, model, state, tolerance_bp, grid)).answer


def solve(
    bond: Bond,
    model: Model,
    *,
    firm_value: Range | None = None,
    short_rate: Range | None = None,
    tolerance_bp: float = DEFAULT_TOLERANCE_BP,
    grid: Grid | None = None,
) -> Surface:
    """Return the surface of prices over the given ranges and the bond's whole life."""
    return refine(DomainTarget(bond, model, firm_value, short_rate, tolerance_bp, grid)).answer
