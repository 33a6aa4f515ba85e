"""An independent pricer to test the solver against: no PDE, no time steps, no code in common.

Write r = y + phi(t) and x = ln V. Under the forward measure of a later date (x, y) is Gaussian, so
a claim on that date is worth a discount factor times a Gaussian convolution, done here by FFT. A
bond is the claim on its next payment date plus a quadrature, over the time of an unexpected
default, of claims on the recovery. Payment dates are rolled back on one wide mesh; each state then
gets small meshes of its own, so an hour before a payment is resolved as well as a year before.
"""

from functools import lru_cache, partial
from itertools import pairwise
from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy import fft
from scipy.interpolate import RectBivariateSpline, make_interp_spline
from scipy.special import ndtr

from tests.support.oracle_model import Model

REACH = 6  # standard deviations that a mesh covers
FADE = ndtr(np.linspace(-6, 6, 24))  # takes a mesh's edge smoothly to zero, for the FFT
STENCIL = np.arange(-2, 3)
SLOPE = np.array([1, -8, 0, 8, -1]) / 12
CURVATURE = np.array([-1, 16, -30, 16, -1]) / 12
NEAR_CROSSING = np.arange(-3, 5)
FIT_POLYNOMIAL = np.linalg.inv(polynomial.polyvander(NEAR_CROSSING, 7))


class Mesh(NamedTuple):
    """Uniform axes. Values on a mesh are indexed [..., y, x]."""

    x: np.ndarray
    y: np.ndarray


def price_states(bond, model, states, resolution=1.5):
    """Price each state. All three are as in a /price request with a `cash_flows` bond."""
    model = Model(bond, model, states)
    results = [
        result | {"uncertainty_bp": 0.002} for result in _price_all(model, states, resolution)
    ]
    money = ("price", "equity_value")[: model.fields]
    # Where convergence is erratic two resolutions can agree by luck, so a third is compared too.
    for coarser in (resolution / 1.5, resolution / 1.2):
        for result, rough in zip(results, _price_all(model, states, coarser), strict=True):
            change = max(abs(result[key] - rough[key]) for key in money)
            result["uncertainty_bp"] = max(result["uncertainty_bp"], 2e4 * change / model.face)
        if all(result["uncertainty_bp"] < 0.005 for result in results):
            break
    return results


def default_boundaries(bond, model, states):
    """Roughly, the firm values where paying flips to default, for states on payment dates."""
    model = Model(bond, model, states)
    points = [model.locate(state) for state in states]
    after = _roll_back(model, points, resolution=0.5)
    boundaries = []
    for x, y, time in points:
        line = Mesh(x + np.linspace(-4, 1.5, 2000), np.array([y]))
        surplus = _payment(model, time, np.exp(line.x), after[time](line))[0]
        boundaries.append(np.exp(line.x[np.flatnonzero(np.diff(surplus[0] >= 0))]).tolist())
    return boundaries


def _price_all(model, states, resolution):
    points = [model.locate(state) for state in states]
    after = _roll_back(model, points, resolution)
    return [_measures(model, point, after, resolution) for point in points]


def _roll_back(model, points, resolution):
    """Map each payment date to a function giving the fields just after it, on any mesh."""
    dates = [date for date in model.payments if date >= min(time for *_, time in points)]
    after = {dates[-1]: lambda mesh: np.zeros((model.fields, mesh.y.size, mesh.x.size))}
    if len(dates) == 1:
        return after
    periods = list(pairwise(dates))
    dx = min(model.spacing(*period)[0] for period in periods) / resolution
    spans = np.array([model.span(point, date, REACH) for point in points for date in dates])
    x = _x_axis(spans[:, 0].min(), spans[:, 1].max(), dx)

    def mesh_for(*days, density=1):
        spans = np.array([model.span(p, day, REACH) for p in points for day in days if p[2] <= day])
        low, high = spans[:, 2].min() - 0.005, spans[:, 3].max() + 0.005
        dy = min(model.spacing(*period)[1] for period in periods if days[0] in period)
        rows = max(24, (high - low) / dy) * density * resolution
        return Mesh(x, np.linspace(low, high, ceil(rows)))

    # Bands of default under debt_value open and close as the rate moves: they need more rows.
    density = 1 if model.equity_rule else 3
    read = {date for *_, time in points for date in (time, model.next_payment(time))}
    mesh = mesh_for(dates[-1])
    fields = after[dates[-1]](mesh)
    for start, end in reversed(periods):
        earlier, between = mesh_for(start, density=density), mesh_for(start, end)
        claim = _settle(model, end, mesh, fields)
        spectrum = model.survival(start, end) * _value(model, claim, mesh, start, end, earlier.y)
        for time, weight in model.default_times(start, end, 5 * resolution):
            claim = _recovery(model, time, between)
            spectrum[0] += weight * _value(model, claim, between, start, time, earlier.y)
        mesh, fields = earlier, fft.irfft(spectrum, x.size)
        if start in read:
            after[start] = _interpolant(mesh, fields)
    return after


def _interpolant(mesh, fields):
    splines = [RectBivariateSpline(mesh.y, mesh.x, field, kx=5, ky=5) for field in fields]
    return lambda other: np.array([spline(other.y, other.x) for spline in splines])


def _measures(model, point, after, resolution):
    x, y, time = point
    end = model.next_payment(time)
    if end is None:
        bump_x = bump_y = 1e-4
        fields = np.zeros((model.fields, STENCIL.size, STENCIL.size))
    else:
        dx, dy = model.spacing(time, end)
        bump_x, bump_y = dx / 8, min(dy / 16, 2e-4)
        around = Mesh(x + bump_x * STENCIL, y + bump_y * STENCIL)
        fields = _fields_around(model, around, time, end, after[end], resolution)
    firm_values = np.exp(x + bump_x * STENCIL)
    if time in model.payments:
        surplus, paid, defaulted = _payment(model, time, firm_values, fields)
        if not model.recovers_face:
            cap = model.riskless(time, y + bump_y * STENCIL)[:, None] + model.payments[time]
            defaulted = np.array([np.minimum(defaulted[0], cap), *defaulted[1:]])
        fields = paid if surplus[2, 2] >= 0 else defaulted
    price, by_rate = float(fields[0, 2, 2]), fields[0, :, 2]
    worthless = price < 1e-5 * model.face  # ratios to such a price are rounding noise
    equity = float(model.equity_share(time) * firm_values[2] - fields[-1, 2, 2])
    return {
        "price": price,
        "riskless_price": model.riskless_price(time, y),
        "duration": None if worthless else float(-SLOPE @ by_rate / bump_y / price),
        "convexity": None if worthless else float(CURVATURE @ by_rate / bump_y**2 / price),
        "firm_delta": float(SLOPE @ fields[0, 2] / bump_x / firm_values[2]),
        "equity_value": equity if model.equity_rule else None,
    }


def _fields_around(model, around, start, end, after, resolution):
    """The fields on the few nodes `around` a state, each claim valued on a mesh of its own."""

    def value(time, claim_on, spacing):
        dx, dy = spacing / resolution
        corners = [(around.x[i], around.y[i], start) for i in (0, -1)]
        low, high = (model.span(corner, time, REACH) for corner in corners)
        margin = np.ptp(around.y) / 2
        rows = ceil(max(24 * resolution, (high[3] - low[2] + 2 * margin) / dy))
        mesh = Mesh(
            _x_axis(low[0], high[1], dx), np.linspace(low[2] - margin, high[3] + margin, rows)
        )
        spectrum = _value(model, claim_on(mesh), mesh, start, time, around.y)
        spectrum[..., 1:] *= 2  # each stands for its negative frequency too
        waves = np.exp(1j * np.outer(_frequencies(mesh.x), around.x - mesh.x[0]))
        return (spectrum @ waves).real / mesh.x.size

    # What follows a payment is only as smooth as the next period makes it.
    periods = [(start, end), *(period for period in pairwise(model.payments) if period[0] == end)]
    spacing = np.min([model.spacing(*period) for period in periods], axis=0) / (2, 3)
    fields = value(end, lambda mesh: _settle(model, end, mesh, after(mesh)), spacing)
    fields *= model.survival(start, end)
    for time, weight in model.default_times(start, end, 10 * resolution):
        spacing = 1.5 * model.spacing(start, time)
        fields[0] += weight * value(time, partial(_recovery, model, time), spacing)
    return fields


def _payment(model, date, firm_values, after):
    """A surplus that is >= 0 where the firm pays, the fields if it does, and if it does not.

    The fields are the bond and, under the equity rule, W = g V - equity. Recovery is not capped.
    """
    paid, withheld = after + model.payments[date], model.withheld.get(date, 0)
    owed = paid[-1] + withheld
    paid[1:] += withheld
    share = model.equity_share(date) if model.equity_rule else 1
    defaulted = np.multiply.outer([model.recovery, share][: model.fields], firm_values)
    if model.recovers_face:
        defaulted[0] = model.recovery * model.outstanding(date)
    return share * firm_values - owed, paid, np.broadcast_to(defaulted[:, None], paid.shape)


def _settle(model, date, mesh, after):
    surplus, paid, defaulted = _payment(model, date, np.exp(mesh.x), after)
    fields = _choose(surplus, paid, defaulted)
    if model.recovers_face:
        return fields
    # Recovery passes its cap where the firm defaults above the kink: everywhere above the kink,
    # less everywhere above the higher of the kink and the one boundary.
    cap = model.riskless(date, mesh.y)[:, None] + model.payments[date]
    excess = defaulted[0] - cap
    rows = ((excess > 0) & (np.roll(surplus, 1, axis=1) < 0))[:, 1:].any(axis=1)
    for row in np.flatnonzero(rows):
        above_kink, pays = (_choose(each[[row]], 1, 0)[0] for each in (excess, surplus))
        if above_kink.sum() > pays.sum():
            fields[0, row] -= (above_kink - pays) * excess[row]
    return fields


def _recovery(model, time, mesh):
    if model.recovers_face:
        return np.full((mesh.y.size, mesh.x.size), model.recovery * model.outstanding(time), float)
    riskless = model.riskless(time, mesh.y)[:, None]
    log_recovered = log(model.recovery) + mesh.x
    return _choose(log_recovered - np.log(riskless), riskless, np.exp(log_recovered))


def _choose(surplus, above, below):
    """Samples with the low frequencies of `where(surplus >= 0, above, below)`, jumps included.

    Each root is found inside its cell. Its step is replaced by the integral of a kernel that is
    wide enough to be sampled without aliasing and whose moments 1 to 9 vanish.
    """
    positive = surplus >= 0
    last = surplus.shape[1] - 1
    row, cell = (index[:, None] for index in np.nonzero(np.diff(positive)))
    fit = FIT_POLYNOMIAL @ surplus[row, np.clip(cell + NEAR_CROSSING, 0, last)].T
    slope = polynomial.polyder(fit)
    root = (surplus[row, cell] / (surplus[row, cell] - surplus[row, cell + 1]))[:, 0]
    for _ in range(4):
        step = polynomial.polyval(root, fit, False) / polynomial.polyval(root, slope, False)
        root = np.clip(root - step, 0, 1)
    offsets = np.arange(-8, 10)
    z = (offsets - root[:, None]) / 1.2
    ripple = hermite_e.hermeval(z, [0, 1 / 2, 0, -1 / 8, 0, 1 / 48, 0, -1 / 384])
    change = ndtr(z) + ripple * np.exp(-z * z / 2) / sqrt(2 * np.pi) - (offsets > 0)
    weight = positive.astype(float)
    nodes = row, np.clip(cell + offsets, 0, last)
    np.add.at(weight, nodes, np.where(positive[row, cell], -change, change))
    return weight * above + (1 - weight) * below


def _value(model, claim, mesh, start, end, rates):
    """The spectrum in x of the value at `start`, where y is `rates`, of a claim paid at `end`."""
    law = model.law(start, end)
    pad, dy = FADE.size, mesh.y[1] - mesh.y[0]
    k = _frequencies(mesh.x)
    spectrum = fft.rfft(claim * _window(mesh.x.size))
    widths = [(0, 0)] * (claim.ndim - 2) + [(pad, pad), (0, 0)]
    spectrum = np.pad(spectrum, widths, "reflect", reflect_type="odd")
    spectrum *= _window(mesh.y.size + 2 * pad)[:, None]
    rows = fft.next_fast_len(spectrum.shape[-2])
    m = 2 * np.pi * fft.fftfreq(rows, dy)[:, None]
    spectrum = fft.fft(spectrum, rows, axis=-2)
    variance = law.var_x * k**2 + 2 * law.cov * k * m + law.var_y * m**2
    spectrum *= np.exp(-np.minimum(variance, 200) / 2)  # capped, as denormals are slow
    spectrum = fft.ifft(spectrum, axis=-2)[..., pad : pad + mesh.y.size, :]
    position = np.clip((law.mean_y(rates) - mesh.y[0]) / dy, -1, mesh.y.size)
    spectrum = (_cardinal_spline(mesh.y.size)(position) @ spectrum.view(float)).view(complex)
    exponent = law.log_discount(rates)[:, None] + 1j * np.outer(law.drift_x(rates), k)
    return spectrum * np.exp(exponent)


def _x_axis(low, high, dx):
    size = fft.next_fast_len(ceil((high - low) / dx) + 2 * FADE.size, real=True)
    return (low + high) / 2 + dx * (np.arange(size) - size / 2)


def _frequencies(x):
    return 2 * np.pi * fft.rfftfreq(x.size, (x[-1] - x[0]) / (x.size - 1))


def _window(size):
    return np.concatenate([FADE, np.ones(size - 2 * FADE.size), FADE[::-1]])


@lru_cache(maxsize=32)
def _cardinal_spline(size):
    return make_interp_spline(np.arange(size), np.eye(size), k=7)
