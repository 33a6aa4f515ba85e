"""The kinds of number that requests hold, with their limits."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

SMALLEST_MONEY = 1e-12
LARGEST_MONEY = 1e18
LONGEST_YEARS = 120


@dataclass(frozen=True)
class DecimalIn:
    """Bounds for a number that people often write as a percentage, and are then told so."""

    low: float
    high: float
    cure: str = "0.04 means 4%"

    def __get_pydantic_core_schema__(self, source: type, _: GetCoreSchemaHandler) -> CoreSchema:
        bounded = core_schema.float_schema(ge=self.low, le=self.high)
        return core_schema.no_info_before_validator_function(self._refuse_percentage, bounded)

    def _refuse_percentage(self, value: Any) -> object:
        if type(value) is float and self.low <= value <= self.high:
            return value
        try:
            number = float(value)  # a query string holds text
        except (TypeError, ValueError, OverflowError):
            return value
        if self.high < (abs(number) if self.low < 0 else number) <= 100 * self.high:
            raise PydanticCustomError(
                "percentage",
                f"Input looks like a percentage. Give a decimal from {self.low:g} to "
                f"{self.high:g}: {self.cure}",
            )
        return value


@dataclass(frozen=True)
class NotBasisPoints:
    """Bounds a spread, which people often write in basis points and are then told so."""

    low: float
    below: float

    def __get_pydantic_core_schema__(self, source: type, _: GetCoreSchemaHandler) -> CoreSchema:
        bounded = core_schema.float_schema(ge=self.low, lt=self.below)
        return core_schema.no_info_before_validator_function(self._refuse_basis_points, bounded)

    def _refuse_basis_points(self, value: Any) -> object:
        if type(value) in (int, float) and self.below <= abs(value) < 1e9:
            raise PydanticCustomError(
                "percentage",
                f"Input looks like basis points or a percentage: write {value:g} bp as "
                f"{value / 1e4:g}, or {value:g}% as {value / 100:g}",
            )
        return value


Money = Annotated[float, Field(ge=SMALLEST_MONEY, le=LARGEST_MONEY)]
Rate = Annotated[float, DecimalIn(-1, 1)]
Spread = Annotated[float, NotBasisPoints(-1, 5)]
Time = Annotated[float, Field(ge=0, le=LONGEST_YEARS)]
LaterTime = Annotated[float, Field(gt=0, le=LONGEST_YEARS)]
