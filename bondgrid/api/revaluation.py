"""The public function that revalues a book in many markets."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
from pydantic import ValidationError

from bondgrid.arguments import Fields, plain, public
from bondgrid.contract.model import HullWhiteRates, Model, VasicekRates
from bondgrid.contract.scenarios import (
    Detail,
    Position,
    ScenarioSet,
    ScenariosReply,
    Shock,
    read_rates,
)
from bondgrid.revaluation.job import ScenarioJob
from bondgrid.running import Runner
from solver.basics import require


@public
def scenarios(
    *,
    positions: Sequence[Position | Fields],
    shocks: Sequence[Shock | Fields],
    curves: Mapping[str, VasicekRates | HullWhiteRates | Fields] | None = None,
    models: Mapping[str, Model | Fields] | None = None,
    names: Sequence[str] | None = None,
    horizon_date: date | str | None = None,
    tolerance_bp: float | None = None,
    confidence: Sequence[float] | None = None,
    detail: Detail | None = None,
) -> ScenariosReply:
    """Revalue positions under shocks, for each scenario's profit and the tail of the losses.

    A position has a `bond` and the `amount` of face held. It also has a `model` and a `state`, or
    else `rates` and a `clean_price`. A shock has a `kind`, and `values` with a decimal for each
    scenario, which may be a NumPy array. Its `tag` limits it to the positions that have that tag.

    Money is in the unit of `amount`. A position that fails is listed in the reply's `errors`, and
    `complete` is then False.

    >>> import bondgrid
    >>> bond = dict(kind="cash_flows", face=100, coupons=[dict(time=5, amount=0)])
    >>> rates = dict(kind="hull_white", mean_reversion=0.1, volatility=0.01,
    ...     curve=[dict(time=5, zero_rate=0.04)])
    >>> reply = bondgrid.scenarios(
    ...     positions=[dict(bond=bond, amount=1000, rates=rates, clean_price=80)],
    ...     shocks=[dict(kind="spread", values=[0, 0.01, -0.01])])
    >>> [round(profit, 2) for profit in reply.pnl], round(reply.value_at_risk[0], 2)
    ([0.0, -39.02, 41.02], 39.02)
    """
    fields = {name: value for name, value in locals().items() if value is not None}
    for name in ("positions", "shocks"):
        listed = isinstance(fields.pop(name, None), Sequence | np.ndarray)
        require(listed, name, "must be a list. For a table of holdings, use stress_book")
    given = plain(fields) | {"shocks": [_with_array(shock) for shock in shocks]}
    return (
        ScenarioJob(ScenarioSet.model_validate(given), positions, _Reader()).run(Runner()).reply()
    )


def _with_array(shock: Any) -> Any:
    """Return a shock's fields as `plain` does, but with no loop over an array of doubles."""
    if isinstance(shock, Shock):
        return shock
    values = shock.get("values") if isinstance(shock, Mapping) else None
    if hasattr(values, "__array__") and (array := np.asarray(values)).dtype == np.float64:
        return plain({**shock, "values": None}) | {"values": array}
    if type(values) is list and set(map(type, values)) == {float}:
        return plain({**shock, "values": None}) | {"values": values}
    return plain(shock)


class _Reader:
    """Validates positions, and only once a model or rates that several of them share."""

    def __init__(self) -> None:
        self._shared: dict[tuple[str, int], tuple[object, object]] = {}

    def __call__(self, position: Any) -> Position:
        if not isinstance(position, Mapping):
            return Position.model_validate(position)
        return Position.model_validate(
            {name: self._field(name, value) for name, value in position.items()}
        )

    def _field(self, name: str, value: object) -> object:
        if name not in ("model", "rates") or isinstance(value, str | None):
            return plain(value)
        key = name, id(value)
        if key not in self._shared:
            read = plain(value)
            with suppress(ValidationError):  # The position raises it again, with its whole path.
                read = Model.model_validate(read) if name == "model" else read_rates(read)
            self._shared[key] = value, read  # Holding `value` keeps its id from being used again.
        return self._shared[key][1]
