"""A CSV file has each cell just as the `csv` module writes it."""

import csv
import io
import math
import random

import pytest

from bondgrid.books.outputs.exports import as_csv
from bondgrid.books.outputs.tables import Table

EDGES = [0.0, -0.0, 1e-4, 9.9e-5, -1e-5, 1e15, 1e16, 5e-324, math.nan, -math.inf, 10**20, None]
TEXTS = ["", " a ", "a,b", 'a "b"', "a\nb", "a\rb"]


@pytest.mark.parametrize("edge", EDGES + TEXTS)
def test_cells_are_written_as_the_csv_module_writes_them(edge):
    draw = random.Random(1)
    rows = [[draw.uniform(-9, 9) * 10.0**power for power in range(-6, 18)] for _ in range(260)]
    rows = [[*row, edge if k % 7 == 0 else 1.5] for k, row in enumerate(rows)]
    header, expected = [f"c{k}" for k in range(len(rows[0]))], io.StringIO()
    csv.writer(expected).writerows([header, *rows])
    assert as_csv(Table(header, rows)) == expected.getvalue()
