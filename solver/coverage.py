"""How well a solution covers its domain: the worst error, and the share within tolerance."""

import math

from solver.jit import compiled
from solver.patches import Atlas, serving_patch
from solver.problem import Terms
from solver.riskless import riskless_at


@compiled
def survey(
    terms: Terms,
    atlas: Atlas,
    box: tuple[float, float, float, float],
    closest: float,
    allowed: float,
) -> tuple[float, float]:
    """Visit each error cell that serves part of `box`, the domain's (ln V, y) bounds.

    Waits shorter than `closest` are left out, unless a period is hardly longer than that.
    """
    x_min, x_max, y_min, y_max = box
    worst = within = volume = 0.0
    for period in range(len(terms.times)):
        last = atlas.first_patch[period + 1] - 1
        shortest = min(closest, atlas.patches[last].farthest / 2)
        for index in range(atlas.first_patch[period], last + 1):
            patch = atlas.patches[index]
            row_cells, cells = max(patch.rows // 2, 1), patch.nodes // 2
            clocks = atlas.clocks[patch.first_clock :]
            for interval in range(patch.slices - 1):
                origin = patch.nearest - patch.clock_lead
                near = max(origin + clocks[interval] ** 4, shortest)
                far = origin + clocks[interval + 1] ** 4
                if near >= far:
                    continue
                wait = 0.5 * (near + far)
                for row in range(row_cells):
                    low, high = y_min, y_max
                    if patch.rows > 1:
                        low = max(low, patch.y0 + 2 * row * patch.dy)
                        high = min(high, patch.y0 + 2 * (row + 1) * patch.dy)
                    if low >= high:
                        continue
                    y = 0.5 * (low + high)
                    log_riskless, duration = riskless_at(terms, atlas.riskless, period, y, wait)
                    riskless = math.exp(log_riskless + duration * (y - low))
                    slack = patch.dz + duration * (y - low)
                    errors = atlas.errors[
                        patch.first_error + (interval * row_cells + row) * cells :
                    ]
                    size = (far - near) * (high - low) * patch.dz
                    for cell in range(cells):
                        z = patch.z0 + (2 * cell + 1) * patch.dz + patch.slope * y
                        inside = x_min - slack <= z + log_riskless <= x_max + slack
                        if inside and serving_patch(atlas, period, wait, z, y) == index:
                            error = riskless * errors[cell]
                            worst = max(worst, error)
                            within += size * (error <= allowed)
                            volume += size
    return worst, within / volume if volume else 1.0
