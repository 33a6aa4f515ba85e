"""This module picks the states at which a solution's error is sampled across its domain."""

import math

import numpy as np

from solver.engines.quadrature.mesh import Slices
from solver.engines.solution import CLOSEST_WAIT
from solver.model.rates import rate_path
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats

_RATES = np.linspace(0, 1, 5)
_WAITS_APART = 5.0
# The most stops and firm values that are visited: with a table, and with none.
_EFFORT = {True: (120, 40), False: (12, 12)}


def _samples(spec: SolveSpec, slices: Slices, stop: int, most: int) -> list[tuple[Floats, Floats]]:
    """Return states before one stop, closest round its default boundaries, with their volumes."""
    x_min, x_max = spec.box[:2]
    rates = spec.short_rate.min + (spec.short_rate.max - spec.short_rate.min) * _RATES
    end, stored = float(slices.times[stop]), slices.meshes[stop, -1]
    span = end - (float(slices.times[stop - 1]) if stop else 0.0)
    shift = rate_path(spec.problem.dynamics, 0.0, 0.0, np.array([end]))[0, 0]
    sheared = stored["shear"] * (rates[:, None] - shift)
    earlier = slices.meshes[max(stop - 1, 0), -1]
    flat_above = earlier["w0"] + earlier["nodes"] * earlier["dw"] if stop else math.inf
    top = min(x_max, max(flat_above, stored["highest"] + 1, x_min + 1e-6))

    found, wait, nearer = [], min(CLOSEST_WAIT, span / 2), 0.0
    while nearer < span:
        wait = min(wait, span)
        deviation = min(spec.problem.model.firm_volatilities) * math.sqrt(wait)
        reach = 2 * deviation + (abs(spec.short_rate.max) + spec.problem.model.payout_rate) * wait
        low, high = stored["lowest"] - reach, stored["highest"] + reach
        close = np.linspace(low, high, min(math.ceil((high - low) / deviation) + 1, most)) - sheared
        spread = np.broadcast_to(np.linspace(x_min, top, most), (len(rates), most))
        xs = np.sort(np.hstack((close, spread)).clip(x_min, x_max))
        states = np.broadcast_arrays(np.exp(xs), rates[:, None], end - wait)
        volumes = np.gradient(xs, axis=1) * (wait - nearer)
        found.append((np.reshape(states, (3, -1)), volumes.ravel()))
        wait, nearer = wait * _WAITS_APART, wait
    return found


def sample_states(spec: SolveSpec, slices: Slices, has_table: bool) -> tuple[Floats, Floats]:
    """Return states [(V, r, t), point] across the domain, and the volume that each stands for."""
    most_stops, most = _EFFORT[has_table]
    first, last = int(slices.times[0] == 0), len(slices.times) - 1
    stops = np.unique(np.linspace(first, last, most_stops).round().astype(int))
    samples = [each for stop in stops.tolist() for each in _samples(spec, slices, stop, most)]
    states, volumes = (np.concatenate(part, axis=-1) for part in zip(*samples, strict=True))
    return states.compress(volumes > 0, axis=1), volumes[volumes > 0]
