"""These notices flag inputs that are allowed, but are probably percentages or in the wrong unit."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from solver.inputs.contract import HullWhite, Model, State, Vasicek
from solver.inputs.notices import Notice

_DOUBTFUL_SIZES = {
    "hazard": 1.0,
    "firm.volatility": 1.5,
    "firm.payout_rate": 0.25,
    "rates.volatility": 0.1,
    "rates.mean_reversion": 3.0,
    "rates.curve": 0.25,
    "rates.long_term_mean": 0.25,
    "short_rate": 0.25,
}
_USUAL_RATE = 0.04


def read_as_decimal(field: str, value: float, cure: str = "") -> Notice:
    """Return the notice for a rate that looks like a percentage."""
    cure = cure or f"For {value:g}%, write {value / 100:g}."
    return Notice("percentage", field, f"<{field}> was read as {100 * value:g}% a year. {cure}")


def size_notices(inputs: Mapping[str, Sequence[float]], prefix: str = "") -> tuple[Notice, ...]:
    """Warn of each input whose size suggests a wrong unit. `prefix` goes before its name."""
    found = []
    for name, values in inputs.items():
        if abs(value := max(values, key=abs, default=0.0)) < _DOUBTFUL_SIZES[name]:
            continue
        lognormal = (
            "It is absolute, and about 0.01 is usual. Screens quote lognormal volatility, which "
            f"must be multiplied by the rate: at a rate of {_USUAL_RATE:.0%}, write "
            f"{value * _USUAL_RATE:g}."
        )
        found.append(
            read_as_decimal(prefix + name, value, lognormal * (name == "rates.volatility"))
        )
    return tuple(found)


def rate_notices(rates: Vasicek | HullWhite, prefix: str = "") -> tuple[Notice, ...]:
    """Warn of each input of a rate model whose size suggests a wrong unit."""
    steps = [step.volatility for step in rates.volatility_steps]
    inputs: dict[str, Sequence[float]] = {
        "rates.volatility": [rates.volatility, *steps],
        "rates.mean_reversion": [rates.mean_reversion],
    }
    if isinstance(rates, HullWhite):
        inputs["rates.curve"] = rates.zero_rates
    else:
        inputs["rates.long_term_mean"] = [rates.long_term_mean]
    return size_notices(inputs, prefix)


def short_rate_notices(state: State, prefix: str = "") -> tuple[Notice, ...]:
    """Warn of a short rate whose size suggests a wrong unit."""
    return size_notices({"short_rate": [state.short_rate]}, prefix) if state.short_rate else ()


@lru_cache(maxsize=256)
def model_notices(model: Model) -> tuple[Notice, ...]:
    """Warn of each input of a model whose size suggests a wrong unit."""
    inputs = {
        "hazard": model.hazard.rates,
        "firm.volatility": model.firm_volatilities,
        "firm.payout_rate": (model.payout_rate,),
    }
    return size_notices(inputs, "model.") + rate_notices(model.rates, "model.")
