"""How well a solution covers its domain: the worst error, and the share within tolerance."""

import math

from solver.model.problem import Terms
from solver.model.riskless import riskless_at
from solver.numerics.jit import compiled
from solver.surfaces.patches import Atlas, error_at, serving_patch

# A surface is held to its tolerance until this many years (three days) before each payment.
CLOSEST_WAIT = 3 / 365


@compiled
def survey(
    terms: Terms,
    atlas: Atlas,
    box: tuple[float, float, float, float],
    closest: float,
    floor: float,
    allowed: float,
) -> tuple[float, float]:
    """Visit each stored error that bears on `box`, the domain's bounds in ln V and y.

    Waits shorter than `closest` are left out, unless a period is hardly longer than that.
    """
    x_min, x_max, y_min, y_max = box
    worst = within = volume = 0.0
    for period in range(len(terms.times)):
        last = atlas.first_patch[period + 1] - 1
        shortest = min(closest, atlas.patches[last].farthest / 2)
        for index in range(atlas.first_patch[period], last + 1):
            patch = atlas.patches[index]
            clocks, origin = atlas.clocks[patch.first_clock :], patch.nearest - patch.clock_lead
            for interval in range(patch.slices - 1):
                near = max(origin + clocks[interval] ** 4, shortest)
                far = origin + clocks[interval + 1] ** 4
                if near >= far:
                    continue
                wait = near + 0.99 * (far - near)  # where a finer patch is least likely to serve
                size = (far - near) * patch.dz / (patch.rows // 2 + 1)
                for line in range(0, patch.rows, 2):
                    y = min(max(patch.y0 + line * patch.dy, y_min), y_max)
                    row = min((y - patch.y0) / patch.dy, patch.rows - 1.0)
                    log_riskless = riskless_at(terms, atlas.riskless, period, y, wait)[0]
                    riskless, cell = math.exp(log_riskless), 2 * patch.dz
                    low, high, z0 = (
                        x_min - log_riskless,
                        x_max - log_riskless,
                        patch.z0 + patch.slope * y,
                    )
                    for column in range(0, patch.nodes, 2):
                        stored_z = z0 + column * patch.dz
                        z = min(max(stored_z, low), high)
                        if abs(z - stored_z) < cell and (
                            serving_patch(atlas, period, wait, max(z - cell, low), y) == index
                            or serving_patch(atlas, period, wait, min(z + cell, high), y) == index
                        ):
                            node = min(max((z - z0) / patch.dz, 0.0), patch.nodes - 1.0)
                            error = error_at(atlas, patch, interval, row, node) + floor
                            error = (
                                riskless * min(error, math.exp(z)) if error == error else math.inf
                            )
                            worst = max(worst, error)
                            within += size * (error <= allowed)
                            volume += size
    return worst, within / volume if volume else 1.0
