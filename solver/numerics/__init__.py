"""This package holds compilation, SIMD and polynomials, and knows nothing of bonds."""
