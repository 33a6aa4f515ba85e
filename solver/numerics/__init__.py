"""Compilation, SIMD and polynomials: nothing here knows of bonds."""
