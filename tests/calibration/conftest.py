import pytest

from solver.calibration import trials


@pytest.fixture(autouse=True)
def solves(monkeypatch):
    """Every cold solve of a calibration in this process."""
    made, build = [], trials.build
    monkeypatch.setattr(trials, "build", lambda *args: made.append(args[0]) or build(*args))
    return made
