"""These functions move every piece of one of a model's coefficients by the same amount."""

from dataclasses import replace

from solver.inputs.contract import Model, VolatilityStep


def _shifted(pieces: tuple[float, ...], lowest: float) -> tuple[float, ...]:
    floor = min(pieces)
    return pieces if lowest == floor else tuple(piece - floor + lowest for piece in pieces)


def _steps(steps: tuple[VolatilityStep, ...], values: list[float]) -> tuple[VolatilityStep, ...]:
    return tuple(replace(step, volatility=value) for step, value in zip(steps, values, strict=True))


def with_lowest_hazard(model: Model, lowest: float) -> Model:
    return replace(model, hazard=replace(model.hazard, rates=_shifted(model.hazard.rates, lowest)))


def with_lowest_firm_volatility(model: Model, lowest: float) -> Model:
    first, *later = _shifted(model.firm_volatilities, lowest)
    steps = _steps(model.firm_volatility_steps, later)
    return replace(model, firm_volatility=first, firm_volatility_steps=steps)


def with_lowest_rate_volatility(model: Model, lowest: float) -> Model:
    first, *later = _shifted(model.rate_volatilities, lowest)
    steps = _steps(model.rates.volatility_steps, later)
    return replace(model, rates=replace(model.rates, volatility=first, volatility_steps=steps))
