"""Every kernel is compiled with bounds checking, and then prices and queries under every rule."""

import os
import sys

from tests.shipping.tools import SHIPPING, run

pytestmark = SHIPPING

CHECKED_TESTS = (
    "tests/solver/test_banks.py",
    "tests/solver/test_options.py",
    "tests/solver/test_paper.py",
    "tests/solver/test_small_claim_surfaces.py",
    "tests/solver/test_surfaces.py",
    "tests/risk",
)
READS_PAST_THE_END = """
import numpy as np, pytest
from solver.numerics.jit import compiled, inner_loop
from solver.numerics.simd import load, total

by_index = inner_loop(lambda values, at: values[at])
by_vector = inner_loop(lambda values, at: total(load(values, at)))

@compiled
def read_one(values, at):
    return by_index(values, at)

@compiled
def read_eight(values, at):
    return by_vector(values, at)

for kernel in read_one, read_eight:
    with pytest.raises(IndexError):
        kernel(np.zeros(32)[:16], 16)
"""


def test_no_kernel_reads_or_writes_outside_its_arrays(tmp_path):
    env = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    run(sys.executable, "-c", READS_PAST_THE_END, env=env)
    assert " passed" in run(sys.executable, "-m", "pytest", *CHECKED_TESTS, env=env)
