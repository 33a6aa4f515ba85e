"""How well the error estimate keeps its promises: python -m benchmarks.accuracy PRICES.json"""

import sys

import numpy as np

from tests.support.cases import load


def _points(cases, tolerance_bp):
    for case in cases:
        for valuation, known in case.valuations(tolerance_bp):
            durations = valuation.duration, known["duration"]
            yield (
                case.in_bp(valuation.price - known["price"]),
                known["uncertainty_bp"],
                valuation.error_estimate_bp,
                0.0 if None in durations else abs(durations[0] - durations[1]),
            )


def main(path):
    cases = load(path).values()
    for tolerance_bp in (1, 0.1):
        error, unsure, estimate, duration = np.array(list(_points(cases, tolerance_bp))).T
        met, well_posed = estimate <= tolerance_bp, unsure < 0.05
        print(
            f"{tolerance_bp} bp: {met.sum()} of {len(met)} points met it, with a median error of "
            f"{np.median(error[met]):.2g} bp; "
            f"{(error > tolerance_bp + unsure)[met].sum()} wrongly. "
            f"Of the rest, {(error > 3 * estimate + unsure)[~met].sum()} passed 3 estimates. "
            f"Well-posed durations within 0.005: {(duration[well_posed] <= 0.005).mean():.1%}."
        )


if __name__ == "__main__":
    main(sys.argv[1])
