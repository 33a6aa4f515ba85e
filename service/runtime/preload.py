"""Loads ahead of time what risk and calibration would load inside their first request."""

from importlib import import_module

SCIPY_MODULES = (
    "scipy.fft",
    "scipy.interpolate",
    "scipy.optimize",
    "scipy.signal",
    "scipy.special",
)


def load_scipy() -> None:
    for name in SCIPY_MODULES:
        import_module(name)
