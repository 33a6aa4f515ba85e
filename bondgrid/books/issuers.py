"""The rows of each issuer, and the inputs that they share."""

from collections import Counter
from collections.abc import Iterable, Sequence

from bondgrid.books.book import Entry, Issuer, Values
from bondgrid.books.errors import BadRowError
from bondgrid.books.inputs.columns import COLUMNS, EQUITY, FIRM, RATES

_SHARED = (
    *(column.name for column in (*EQUITY, *FIRM, *RATES)),
    *("default_rule", "recovery_basis", "tolerance_bp"),
)
_FROM_SHARES = ("equity_value", "equity_volatility", "firm_debt")
_FROM_FIRM = ("firm_value", "firm_volatility", "firm_debt")


def group_by_issuer(entries: Iterable[Entry], *, by_settlement: bool) -> list[Issuer]:
    """In order of first appearance, whatever the case of a name. Rows with none are under ""."""
    issuers: dict[object, Issuer] = {}
    for entry in entries:
        name = entry.values.get("issuer", "")
        day = entry.values.get("settlement_date") if by_settlement else None
        if (key := (name.casefold(), day)) not in issuers:
            issuers[key] = Issuer(name, day, [])
        issuers[key].entries.append(entry)
    return list(issuers.values())


def shared_inputs(entries: Sequence[Entry]) -> Values:
    """Of the firm and the rates. Even a failed row may give them, and one that differs fails."""
    shared = {}
    for name in _SHARED:
        if givers := [entry for entry in entries if name in entry.values]:
            [(shared[name], _)] = Counter(entry.values[name] for entry in givers).most_common(1)
            line = next(entry.number for entry in givers if entry.values[name] == shared[name])
            cure = (
                f"differs from line {line}, of the same issuer: make them equal, or leave it empty"
            )
            for entry in (entry for entry in givers if entry.values[name] != shared[name]):
                if entry.problem is None:
                    entry.fail(BadRowError({COLUMNS[name].field: cure}))
    return shared


def with_rule(shared: Values) -> tuple[Values, list[str]]:
    """With a default rule, less the inputs that it cannot take, and warnings of those."""
    has_shares = all(name in shared for name in _FROM_SHARES)
    rule = shared.get("default_rule", "barrier" if has_shares else "hazard_only")
    if rule == "barrier":
        from_firm = not has_shares and all(name in shared for name in _FROM_FIRM)
        missing = [name for name in _FROM_SHARES if name not in shared and not from_firm]
        if missing:
            cure = "is needed under barrier: give it, or set default_rule to hazard_only"
            raise BadRowError({COLUMNS[name].field: cure for name in missing})
        unused = [column.name for column in EQUITY if from_firm]
    elif rule == "hazard_only":
        unused = [column.name for column in (*EQUITY, *FIRM)]
    else:
        cure = "must be barrier or hazard_only for a fit: pass --column default_rule= to ignore it"
        raise BadRowError({"model.default_rule": cure})

    warnings = []
    if "default_rule" not in shared and any(
        n in shared for n in unused if n in _FROM_SHARES + _FROM_FIRM
    ):
        lacking = " and ".join(name for name in _FROM_SHARES if name not in shared)
        warnings.append(f"Fitted under hazard_only, with no firm: barrier needs {lacking} too.")
    kept = {name: value for name, value in shared.items() if name not in unused}
    return kept | {"default_rule": rule}, warnings
