"""Writes a surface's prices on its grid, in each format of /values."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from service.formats import arrow, columns_json
from solver.basics import Floats

FORMAT_VERSION = 1
NPZ_MEDIA_TYPE = "application/octet-stream"


@dataclass(frozen=True)
class Values:
    time: Floats
    short_rate: Floats
    firm_value: Floats
    price: Floats  # by time, short rate and firm value

    def as_json(self) -> Iterator[bytes]:
        return columns_json.write_object({"format_version": FORMAT_VERSION, **vars(self)})

    def as_arrow(self) -> memoryview:
        """Write a row for each node, in the order of the price array."""
        axes = np.meshgrid(self.time, self.short_rate, self.firm_value, indexing="ij")
        columns = zip(vars(self), (*axes, self.price), strict=True)
        metadata = {"format_version": str(FORMAT_VERSION), "shape": json.dumps(self.price.shape)}
        return arrow.write_table({name: column.ravel() for name, column in columns}, metadata)

    def as_npz(self) -> memoryview:
        archive = io.BytesIO()
        np.savez(archive, format_version=FORMAT_VERSION, **vars(self))
        return archive.getbuffer()
