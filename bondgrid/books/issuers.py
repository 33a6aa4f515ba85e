"""Groups a book's rows by issuer, and finds the inputs that they share."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from bondgrid.books.book import Holding, Inputs, Issuer
from bondgrid.books.errors import BadRowError
from bondgrid.books.inputs.columns import COLUMNS, EQUITY, FIRM, RATES
from solver.basics import Notice

_SHARED = (
    *(column.name for column in (*EQUITY, *FIRM, *RATES)),
    *("default_rule", "recovery_basis", "tolerance_bp"),
)
_FROM_SHARES = ("equity_value", "equity_volatility", "firm_debt")
_FROM_FIRM = ("firm_value", "firm_volatility", "firm_debt")


def group_by_issuer(rows: Iterable[Holding], *, by_settlement: bool) -> list[Issuer]:
    """Return the issuers as they first appear, in any case. Rows that name none are under ""."""
    groups: dict[object, list[Holding]] = {}
    for row in rows:
        day = row.inputs.settlement_date if by_settlement else None
        groups.setdefault((row.inputs.issuer.casefold(), day), []).append(row)
    return [
        Issuer(
            group[0].inputs.issuer,
            group[0].inputs.settlement_date if by_settlement else None,
            tuple(row.number for row in group),
        )
        for group in groups.values()
    ]


def shared_inputs(rows: Sequence[Holding], counts: str) -> tuple[Inputs, list[Holding]]:
    """Return the inputs of the firm and the rates, and the rows, failing each that differs.

    Even a row that has failed may give them. `counts` is the word for a row, such as "line".
    """
    shared, checked = {}, list(rows)
    for name in _SHARED:
        values = [getattr(row.inputs, name) for row in rows]
        if common := Counter(value for value in values if value is not None).most_common(1):
            shared[name] = usual = common[0][0]
            place = f"{counts} {rows[values.index(usual)].number}"
            cure = f"differs from {place}, of the same issuer: make them equal, or leave it empty"
            checked = [
                row
                if value in (None, usual)
                else row.failed(BadRowError({COLUMNS[name].field: cure}))
                for row, value in zip(checked, values, strict=True)
            ]
    return Inputs(**shared), checked


def with_rule(shared: Inputs) -> tuple[Inputs, tuple[Notice, ...]]:
    """Return the inputs with a default rule, less those that it cannot take, and any notice."""
    lacking = [name for name in _FROM_SHARES if not shared.given(name)]
    rule = shared.default_rule or ("hazard_only" if lacking else "barrier")
    if rule == "barrier":
        from_firm = bool(lacking) and len(shared.given(*_FROM_FIRM)) == len(_FROM_FIRM)
        if lacking and not from_firm:
            cure = "is needed under barrier: give it, or set default_rule to hazard_only"
            raise BadRowError({COLUMNS[name].field: cure for name in lacking})
        unused = [column.name for column in EQUITY if from_firm]
    elif rule == "hazard_only":
        unused = [column.name for column in (*EQUITY, *FIRM)]
    else:
        cure = (
            "must be barrier or hazard_only for a fit: pass <--column default_rule=> to ignore it"
        )
        raise BadRowError({"model.default_rule": cure})

    notices: tuple[Notice, ...] = ()
    if lacking and not shared.default_rule and shared.given(*_FROM_SHARES, *_FROM_FIRM):
        message = (
            f"Fitted under hazard_only, with no firm: barrier needs {' and '.join(lacking)} too."
        )
        notices = (Notice("incomplete_firm", COLUMNS[lacking[0]].field, message),)
    cleared: dict[str, Any] = dict.fromkeys(unused)
    return shared._replace(default_rule=rule, **cleared), notices
