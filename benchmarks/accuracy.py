"""How often the error estimate is right: python -m benchmarks.accuracy PRICES.json..."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tests.support.cases import load

WELL_POSED_BP = 0.005  # the independent price must be surer than the tolerance that it judges


def _points(case, tolerance_bp):
    points = []
    for valuation, known in case.valuations(tolerance_bp):
        error, estimate = case.in_bp(valuation.price - known["price"]), valuation.error_estimate_bp
        durations = valuation.duration, known["duration"]
        if error > known["uncertainty_bp"] + max(
            tolerance_bp, 3 * estimate * (estimate > tolerance_bp)
        ):
            print(f"  {case.name} is off by {error:.3g} bp, against {estimate:.3g}: {known}")
        off_in_duration = 0.0 if None in durations else abs(durations[0] - durations[1])
        points.append((error, known["uncertainty_bp"], estimate, off_in_duration))
    return points


def main(paths):
    cases = [case for path in paths for case in load(path).values()]
    for tolerance_bp in (1, 0.1, 0.01):
        with ThreadPoolExecutor(2) as pool:
            by_case = pool.map(_points, cases, [tolerance_bp] * len(cases))
        error, unsure, estimate, duration = np.concatenate(list(by_case)).T
        met, well_posed = estimate <= tolerance_bp, unsure < WELL_POSED_BP
        print(
            f"{tolerance_bp} bp: {met.sum()} of {len(met)} points met it, with a median error of "
            f"{np.median(error[met]):.2g} bp; "
            f"{(error > tolerance_bp + unsure)[met].sum()} wrongly. "
            f"Of the rest, {(error > 3 * estimate + unsure)[~met].sum()} passed 3 estimates. "
            f"Of {well_posed.sum()} well-posed points, {met[well_posed].mean():.1%} met it, and "
            f"{(duration[well_posed] <= 0.005).mean():.1%} have a duration within 0.005."
        )


if __name__ == "__main__":
    main(sys.argv[1:])
