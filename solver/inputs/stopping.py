"""A flag lets another thread end a running solve early."""

import numpy as np

from solver.inputs.errors import StoppedError


class StopFlag:
    """Set it from any thread, and a running solve raises `StoppedError`."""

    def __init__(self) -> None:
        self.cell = np.zeros(1, np.int64)

    def set(self) -> None:
        self.cell[0] = 1

    def is_set(self) -> bool:
        return bool(self.cell[0])

    def check(self) -> None:
        if self.is_set():
            raise StoppedError("the solve was stopped")
