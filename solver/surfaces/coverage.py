"""How well a solution covers its domain: the worst error, and the share within tolerance."""

import math
from typing import NamedTuple

import numpy as np

from solver.inputs.checks import SAME_INSTANT
from solver.lattice.central.stretching import s_at
from solver.model.problem import Units
from solver.model.rates import rate_path
from solver.model.schedule import has_strike
from solver.numerics.arrays import Floats
from solver.surfaces.reading import Reader
from solver.surfaces.solution import Solution

# A surface is held to its tolerance until this many years (three days) before each payment.
CLOSEST_WAIT = 3 / 365

_RATES = np.linspace(0, 1, 5)
_WAITS_APART = 5.0
# The most stops and firm values that are visited: with a table, and with none.
_EFFORT = {True: (120, 40), False: (12, 12)}
_BETWEEN_SAMPLES = 1.3  # how much worse a state may be than the samples round it


class Coverage(NamedTuple):
    worst_error_bp: float
    share_within_tolerance: float


def _samples(solution: Solution, stop: int, most: int) -> list[tuple[Floats, Floats]]:
    """States before one stop, closest round its default boundaries, and the volume of each."""
    spec, slices = solution.spec, solution.slices
    x_min, x_max = spec.box[:2]
    rates = spec.short_rate.min + (spec.short_rate.max - spec.short_rate.min) * _RATES
    end, stored = float(slices.times[stop]), slices.meshes[stop, -1]
    span = end - (float(slices.times[stop - 1]) if stop else 0.0)
    shift = rate_path(solution.terms.dynamics, 0.0, 0.0, np.array([end]))[0, 0]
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


def _survey_blocks(solution: Solution, tolerance_bp: float) -> Coverage:
    """From every stored error inside the domain, but for the last days before an exercise date."""
    (x_min, x_max, y_min, y_max), blocks = solution.spec.box, solution.blocks
    dates, worst, within, volume = solution.spec.problem.dates, 0.0, 0.0, 0.0
    kinks = np.append(dates["time"][has_strike(dates)], math.inf)
    for record in blocks.records.tolist():
        start, end, origin, _, dx, y0, dy, slices, rows, nodes, _, first, *_, stretch = record
        errors = blocks.errors[first:][: slices * rows * nodes].reshape(slices, rows, nodes)
        times = origin - np.geomspace(origin - end, origin - start, slices)
        kink = kinks[kinks.searchsorted(end - SAME_INSTANT)]
        # An interval counts from its far end on, so some of the last three days count too.
        spans = -np.diff(times) * (kink - times[1:] > CLOSEST_WAIT)
        low, high = (round(s_at(max(x, 0.0), stretch) / dx) for x in (x_min, x_max))
        inside = errors[:-1, max(round((y_min - y0) / dy), 0) : round((y_max - y0) / dy) + 1]
        inside = np.nan_to_num(inside[spans > 0, :, min(low, nodes - 1) : high + 1], nan=1e30)
        if inside.size:
            errors_bp = 1e4 * (inside + 2 * solution.report.error_floor)
            worst, volume = max(worst, float(errors_bp.max())), volume + spans.sum()
            within += (errors_bp <= tolerance_bp).mean(axis=(1, 2)) @ spans[spans > 0]
    return Coverage(worst, min(float(within / volume), 1.0) if volume else 1.0)


def survey(solution: Solution) -> Coverage:
    """From a sample of states. Each state's own estimate is the one to rely on."""
    report, slices, tolerance_bp = solution.report, solution.slices, solution.spec.tolerance_bp
    if report.share_within_tolerance >= 0:
        return Coverage(report.worst_error_bp, report.share_within_tolerance)
    assert tolerance_bp is not None
    if len(solution.blocks.records):
        return _survey_blocks(solution, tolerance_bp)
    most_stops, most = _EFFORT[len(solution.table.patches) > 0]
    first, last = int(slices.times[0] == 0), len(slices.times) - 1
    stops = np.unique(np.linspace(first, last, most_stops).round().astype(int))
    samples = [each for stop in stops.tolist() for each in _samples(solution, stop, most)]
    states, volumes = (np.concatenate(part, axis=-1) for part in zip(*samples, strict=True))
    states, volumes = states.compress(volumes > 0, axis=1), volumes[volumes > 0]
    errors = Reader(solution, Units(1.0, 1.0), ("error_estimate_bp",)).read(states)[0]
    errors = _BETWEEN_SAMPLES * np.nan_to_num(errors, nan=1e300)
    share = volumes[errors <= tolerance_bp].sum() / volumes.sum()
    return Coverage(float(errors.max()), float(share))
