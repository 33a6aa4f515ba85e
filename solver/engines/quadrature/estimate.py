"""These weights combine the parts of the quadrature engine's error estimate.

The weights were set on 450 random bonds priced by an independent method, at 1, 0.1 and 0.01 bp, as
the least round ones under which no state was wrongly within its tolerance. docs/numerics.md has
the check on other bonds.
"""

# Of the gap between the coarse run and the fine. Where convergence is regular, the fine run is off
# by a fifth of it; at a kink, by about all of it.
GAP_WEIGHT = 2.0
# Of the band error, which adds up errors that mostly cancel.
BAND_ERROR_WEIGHT = 0.4
# Of the gap between the two runs' slices, shortly before their date.
SLICE_GAP_WEIGHT = 1.0
