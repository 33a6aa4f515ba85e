"""This module revalues a bond with a firm. A solve holds all firm values; few markets need one.

A full solve of a middle market anchors the rest. Under `barrier` the others are quick solves on one
mesh, whose error cancels in the change from the anchor, and full solves of the most extreme check
it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solver.engines.central.extrapolation import best_weights
from solver.engines.central.mesh import Block
from solver.engines.central.plan import plan_of
from solver.engines.central.resample import read_line
from solver.engines.central.solution import claim_of, run_each
from solver.engines.central.stages import SLIGHT_LIFE
from solver.engines.choice import build
from solver.inputs.bond import Bond
from solver.inputs.contract import HullWhite, Model, State, firm_value_in
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import affine_b, dynamics_of
from solver.model.rates import y_in
from solver.model.schedule import terms_at
from solver.numerics.arrays import Floats, Integers
from solver.pricing.refinement import Refined, refine
from solver.pricing.targets import PointTarget
from solver.risk.no_firm import Revaluation
from solver.scenarios.regression import ROUNDS, Regression, solves_for
from solver.scenarios.shocks import (
    FIRM_VOLATILITIES,
    HAZARDS,
    RATE_VOLATILITIES,
    RECOVERIES,
    Shocks,
    allowed_errors,
    shifted,
)
from solver.surfaces.surface import Surface, Valuation

_VOLATILITY_BAND = 1.6  # the ratio of volatilities that one mesh serves
_LEAST_BANDED = 0.003  # rate volatility
_HORIZONS = np.arange(1, 9) / 8  # shares of the bond's life at which a curve's shock is seen
_MOST_EFFECT = 2.0  # of a feature on the log price, as a multiple of its size
_FEW = 10  # markets, which are each solved outright
_CHECKS = 2
_ANCHOR_SHARE = 0.3  # of the tolerance, which leaves the rest to the polynomial and the mesh
_AIM = 0.9  # of the allowed error, which leaves room for that of today's price
_FAR = 1e6  # times the debt: a firm value past which nothing changes, or 1 over it


def solved_at(
    bond: Bond, model: Model, state: State, tolerance_bp: float, stop: StopFlag
) -> Refined[Valuation]:
    return refine(PointTarget(bond, model, state, tolerance_bp), partial(build, stop=stop))


class FirmRevaluation:
    """Prices a bond in every scenario. A market is a scenario's shocks other than firm value."""

    def __init__(
        self,
        bond: Bond,
        model: Model,
        state: State,
        shocks: Shocks,
        tolerance_bp: float,
        stop: StopFlag,
    ) -> None:
        self._bond, self._model, self._state, self._stop = bond, model, state, stop
        self._tolerance_bp, self._debt = tolerance_bp, model.firm_debt or bond.face
        own = firm_value_in(state, model)
        values = np.full(shocks.count, own) if shocks.firm_values is None else shocks.firm_values
        self._values = values.clip(min(self._debt / _FAR, own), max(self._debt * _FAR, own))
        self._shocks, self._moved = replace(shocks, firm_values=self._values), shocks.moved(state)
        self._today = solved_at(bond, model, state, tolerance_bp, stop)
        self._prices = np.full(shocks.count, self._today.answer.price)
        self._errors = np.full(shocks.count, self._in_money(self._today.answer.error_estimate_bp))

    def run(self, control: Callable[[], Floats]) -> Revaluation:
        """Price every cell. `control` gives each scenario a cheap price that bends as they do."""
        if self._moved.any():
            features = self._features()
            for cells in self._bands():
                # Any two markets that differ have different sums with weights like these.
                keys = features[cells] @ np.sqrt(np.arange(2.0, features.shape[1] + 2))
                _, first, markets = np.unique(keys, return_index=True, return_inverse=True)
                missing, examples = np.arange(len(cells)), cells[first]
                if len(examples) > _FEW and not self._bond.floats_at(self._state.time):
                    own = control()[examples] if self._model.small_claim else None
                    missing = self._regress(
                        cells, markets, examples, Regression(features[examples], own)
                    )
                for market in np.unique(markets[missing]).tolist():
                    self._solve_outright(cells[missing[markets[missing] == market]])
        return Revaluation(self._prices, self._errors)

    def _features(self) -> Floats:
        """Return [scenario, feature], each about as large as its effect on the log price."""
        shocks, model, now = self._shocks, self._model, self._state.time
        life = max(self._bond.maturity - now, 1e-3)
        # The pillars tell every two curves apart, and an option can make an early date count most.
        pillars = model.rates.times if isinstance(model.rates, HullWhite) else ()
        exercises = [each.time for each in self._bond.calls + self._bond.puts]
        rows = []
        for times, weight in (now + life * _HORIZONS, 1.0), (pillars, 0.5), (exercises, 0.5):
            if ends := [time for time in times if now < time <= now + life]:
                integrals = shocks.curve_integrals(model.rates, now, np.array(ends))
                rows.append(integrals * weight / math.sqrt(len(ends)))
        rate_effect = affine_b(model.rates.mean_reversion, life) * math.sqrt(life) / 5
        for pieces, added, limits, effect in (
            (model.hazard.rates, shocks.hazard, HAZARDS, life / 2),
            ((model.recovery,), shocks.recovery, RECOVERIES, min(0.03 * life, 0.5)),
            (
                model.firm_volatilities,
                shocks.firm_volatility,
                FIRM_VOLATILITIES,
                0.3 / model.firm_volatilities[0],
            ),
            (model.rate_volatilities, shocks.rate_volatility, RATE_VOLATILITIES, rate_effect),
        ):
            if added is not None:  # a piece that is held at the end of its range leaves a kink
                own = np.array(pieces)[:, None]
                rows.append((shifted(own, added, limits) - own) * effect / math.sqrt(len(own)))
        return np.vstack(rows).T

    def _bands(self) -> Iterator[Integers]:
        """Group the scenarios that move by their volatilities, so that one mesh serves a group."""
        shocks, model, bands = self._shocks, self._model, np.zeros(self._shocks.count)
        for own, added, limits, least in (
            (model.firm_volatilities[0], shocks.firm_volatility, FIRM_VOLATILITIES, 0.0),
            (model.rate_volatilities[0], shocks.rate_volatility, RATE_VOLATILITIES, _LEAST_BANDED),
        ):
            ratios = np.maximum(shifted(own, added, limits), least) / max(own, least)
            bands = 100 * bands + np.rint(np.log(ratios) / math.log(_VOLATILITY_BAND))
        for band in np.unique(bands[self._moved]):
            yield np.flatnonzero(self._moved & (bands == band))

    def _regress(
        self, cells: Integers, markets: Integers, examples: Integers, regression: Regression
    ) -> Integers:
        """Predict the cells, of whose `markets` each has an example. Return those that miss."""
        values, columns = np.unique(self._values[cells], return_inverse=True)
        sizes, anchor = regression.sizes, int(regression.sizes.argmin())
        exact, errors = self._full_prices(examples[anchor], values, _ANCHOR_SHARE)
        sample = self._sampler(cells, values)
        solved = {anchor: sample(examples[anchor])}
        gap, mesh_errors = exact - solved[anchor], np.zeros(len(values))
        for market in sizes.argsort()[-_CHECKS:].tolist():
            solved[market] = sample(examples[market])
            missed = solved[market] + gap - self._full_prices(examples[market], values).prices
            mesh_errors = np.maximum(np.abs(missed) / math.sqrt(sizes[market]), mesh_errors)
        floor = errors[columns] + 2 * mesh_errors[columns] * np.sqrt(sizes[markets])
        low, high = self._bounds(self._values[cells])
        self._prices[cells], self._errors[cells] = exact[columns], math.inf

        def curable() -> Integers:
            aims = self._aims(cells)
            fresh = np.isinf(self._errors[cells])
            return np.flatnonzero(~(self._errors[cells] <= aims) & ((floor < aims) | fresh))

        for directions in ROUNDS:
            terms = regression.terms(directions)
            if len(np.unique(markets[curable()])) <= solves_for(terms) - len(solved):
                break
            chosen = regression.choose(terms, list(solved))
            solved |= {market: sample(examples[market]) for market in chosen[len(solved) :]}
            changes = np.array([solved[market] - solved[anchor] for market in chosen])
            found, misses = regression.predict(terms, chosen, changes, markets, columns)
            self._prices[cells] = (exact[columns] + found).clip(low, high)
            unseen = _MOST_EFFECT * regression.left_out(directions)[markets] * self._prices[cells]
            self._errors[cells] = misses + floor + unseen
        for market in np.unique(markets[curable()]).tolist() * self._model.small_claim:
            own = np.flatnonzero(markets == market)
            held = (sample(examples[market]) + gap)[columns[own]]
            self._prices[cells[own]] = held.clip(low[own], high[own])
            self._errors[cells[own]] = floor[own] + 0 * held
        missing = ~(self._errors[cells] <= self._aims(cells))
        if self._today.answer.tolerance_met is False:  # another full solve would only cost time
            missing &= ~np.isfinite(self._errors[cells])
        return np.flatnonzero(missing)

    def _sampler(self, cells: Integers, values: Floats) -> Callable[[int], Floats]:
        """Return a function from a scenario to its market's prices at the firm `values`."""
        if not self._model.small_claim:
            return lambda scenario: self._full_prices(scenario, values).prices
        # The mesh is stable for every lower volatility.
        shocks, bond, model = self._shocks, self._bond, self._model
        highest = (
            None if a is None else a[cells].max(keepdims=True)
            for a in (shocks.firm_volatility, shocks.rate_volatility)
        )
        widest, state = Shocks(1, None, None, None, *highest).applied(model, self._state, 0)
        spec = PointTarget(bond, widest, state, self._tolerance_bp).first_spec
        plan, claim = plan_of(spec), claim_of(spec.problem)
        # Extrapolation would magnify the ripple of a long free boundary, which no fit can follow.
        ripples = any(each.end - each.time > SLIGHT_LIFE for each in bond.calls + bond.puts)
        runs = plan.runs[1:2] if ripples and plan.rough else plan.runs[:2]
        line = Block(*plan.blocks[0].tolist())._replace(rows=1)
        weights, blocks = best_weights(runs, plan.rough), plan.blocks.copy()
        payment = terms_at(spec.problem.dates, spec.problem.dates["time"].copy(), state.time)[0]
        xs, blocks["rows"] = np.log(values / self._debt), 1

        def sample(scenario: int) -> Floats:
            shocked, state = shocks.applied(model, self._state, scenario)
            dynamics = dynamics_of(shocked)
            blocks["y0"] = y_in(state, dynamics)
            changed = claim._replace(dynamics=dynamics, recovery=shocked.recovery)
            prices = read_line(
                weights @ run_each(changed, plan, blocks, runs, self._stop),
                line.nodes,
                line.dx,
                line.stretch,
                xs,
            )
            return np.asarray(bond.face * (prices + payment * (xs > 0)))

        return sample

    def _bounds(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most that a bond is worth at firm values, by any open option."""
        low, high = np.zeros(len(values)), np.full(len(values), np.inf)
        if self._bond.has_options:
            dates = self._today.solution.spec.problem.dates
            payment, _, call, put = terms_at(dates, dates["time"].copy(), self._state.time)
            alive = values > self._debt
            low[alive], high[alive] = (
                max(self._bond.face * (payment + put), 0),
                self._bond.face * (payment + call),
            )
        return low, high

    def _full_prices(self, scenario: int, values: Floats, share: float = 1.0) -> Revaluation:
        """Solve a scenario's market for the middle firm value, and read it at them all."""
        model, state = self._shocks.applied(self._model, self._state, scenario)
        state = replace(state, firm_value=float(values[len(values) // 2]))
        target = PointTarget(self._bond, model, state, max(share * self._tolerance_bp, 0.01))
        solution = refine(target, partial(build, stop=self._stop)).solution
        read = Surface(solution, target.units).evaluate(
            values, state.short_rate, state.time, ("price", "error_estimate_bp"), outside="null"
        )
        return Revaluation(read["price"], 1e-4 * self._bond.face * read["error_estimate_bp"])

    def _solve_outright(self, cells: Integers) -> None:
        """Price cells of one market, and refine the solve for each that still misses."""
        while len(cells):
            order = cells[self._values[cells].argsort()]
            self._prices[order], self._errors[order] = self._full_prices(
                order[0], self._values[order]
            )
            others = np.delete(order, len(order) // 2)
            cells = others[~(self._errors[others] <= self._aims(others) / _AIM)]
            if self._errors[order[len(order) // 2]] > 10 * self._aims(order).max():
                cells = cells[np.isnan(self._errors[cells])]  # the work limit has been reached

    def _aims(self, cells: Integers) -> Floats:
        changes = self._prices[cells] - self._today.answer.price
        return _AIM * allowed_errors(changes, self._bond.face, self._tolerance_bp)

    def _in_money(self, error_bp: float | None) -> float:
        return 1e-4 * self._bond.face * (math.inf if error_bp is None else error_bp)
