"""A spec describes one solve in full, so that a cache can name, keep and rebuild it."""

import hashlib
import json
import math
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache, cached_property
from typing import Any

from solver.inputs.bond import Bond, Exercise
from solver.inputs.contract import (
    Grid,
    Hazard,
    HullWhite,
    Model,
    Range,
    Vasicek,
    VolatilityStep,
)
from solver.inputs.floating import Floating
from solver.model.problem import PricingProblem

# Raise this with any change to the numbers or the arrays that a spec gives.
NUMERICS_VERSION = 4
# Version 3 adds floating coupons. Any other bond keeps version 2, as the text makes its key.
_FORMAT_VERSION, _FLOATING_VERSION = 2, 3
# Stored arrays carry their own NUMERICS_VERSION, so a request keeps its id when that rises.
_KEY_PREFIX = b"2 "
# Among bands of default, the lowest level of version 1 had as many rows as this one has now.
_LEVEL_FOR_OLD_BANDS = 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Focus:
    """Gives the one time that a solve is for, and its range of y, the rate less its shift."""

    time: float
    y: Range


@dataclass(frozen=True, kw_only=True)
class SolveSpec:
    """Specifies a problem, the states to cover, and either a `grid` or a `tolerance_bp`.

    Firm values are per unit of the firm's debt. Each `level` has finer meshes than the last. A
    `tabulated` solve also stores prices between dates, which makes reading many of them fast.
    Under the rules for a small claim, any other solve is for its `focus` alone.
    """

    problem: PricingProblem
    firm_value: Range
    short_rate: Range
    tolerance_bp: float | None = None
    level: int = 0
    tabulated: bool = False
    grid: Grid | None = None
    focus: Focus | None = None

    @cached_property
    def key(self) -> str:
        return hashlib.blake2b(_KEY_PREFIX + self.to_json(), digest_size=16).hexdigest()

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Return the domain's bounds in x = ln V and in y, the rate less its shift at any time."""
        values, rates, shifts = self.firm_value, self.short_rate, self.problem.shifts
        x_min, x_max = math.log(values.min), math.log(values.max)
        return x_min, x_max, rates.min - shifts.max, rates.max - shifts.min

    def with_table(self) -> "SolveSpec":
        """Return the spec that serves many states from all over the same domain."""
        if self.grid or self.tabulated:
            return self
        return replace(self, tabulated=True, focus=None, level=0 if self.focus else self.level)

    def to_json(self) -> bytes:
        return self._json

    @cached_property
    def _json(self) -> bytes:
        version = _FLOATING_VERSION if self.problem.bond.floating else _FORMAT_VERSION
        return _ENCODER.encode({"version": version, **_fields_of(self)}).encode()

    @staticmethod
    def from_json(text: bytes) -> "SolveSpec":
        try:
            stored = json.loads(text)
            version = stored.pop("version")
            if version == 1:
                return _from_version_1(stored)
            if version not in (_FORMAT_VERSION, _FLOATING_VERSION):
                raise ValueError(f"a spec of version {version} needs a later release")
            return _read(SolveSpec, stored)  # type: ignore[no-any-return]
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError("not a spec") from error


def _from_version_1(stored: dict[str, Any]) -> SolveSpec:
    """Read a version 1 spec, in which a `focus` on every payment meant a whole-domain surface."""
    focus = stored.pop("focus")
    spec: SolveSpec = _read(SolveSpec, stored)
    if spec.grid:
        return spec
    whole = bool(focus) and focus["last"] - focus["first"] + 1 == len(spec.problem.bond.times)
    extra = _LEVEL_FOR_OLD_BANDS if spec.problem.ill_conditioned else 1
    return replace(spec, tabulated=whole, level=spec.level + extra)


@cache
def _field_names(kind: type) -> list[str]:
    if not is_dataclass(kind):
        raise TypeError(f"{kind.__name__} has no place in a spec")
    return [field.name for field in fields(kind)]


def _fields_of(value: Any) -> dict[str, Any]:
    found = {name: getattr(value, name) for name in _field_names(value.__class__)}
    if isinstance(value, Bond) and value.floating is None:
        del found["floating"]
    return found


_ENCODER = json.JSONEncoder(default=_fields_of, separators=(",", ":"))
_NESTED: dict[str, type] = {
    "problem": PricingProblem,
    "bond": Bond,
    "calls": Exercise,
    "puts": Exercise,
    "floating": Floating,
    "model": Model,
    "hazard": Hazard,
    "firm_value": Range,
    "short_rate": Range,
    "volatility_steps": VolatilityStep,
    "firm_volatility_steps": VolatilityStep,
    "grid": Grid,
    "focus": Focus,
    "y": Range,
}


def _read(kind: type, stored: dict[str, Any]) -> Any:
    def read_field(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(read_field(name, each) for each in value)
        if not isinstance(value, dict):
            return value
        if name == "rates":
            return _read(HullWhite if "zero_rates" in value else Vasicek, value)
        return _read(_NESTED[name], value)

    return kind(**{name: read_field(name, value) for name, value in stored.items()})
