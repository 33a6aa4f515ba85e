import argparse

import pytest

from service.portfolio.command import add_arguments


@pytest.fixture
def arguments(tmp_path, monkeypatch):
    """Saves a portfolio and a curve in an empty working folder, and parses a command line."""
    monkeypatch.chdir(tmp_path)

    def parse(content, *flags, curve="time,zero_rate\n1,0.035\n10,0.042\n", name="book.csv"):
        for file, data in {name: content, "curve.csv": curve}.items():
            if data is not None:
                (tmp_path / file).write_bytes(data.encode() if isinstance(data, str) else data)
        parser = argparse.ArgumentParser()
        add_arguments(parser)
        return parser.parse_args([name, *(["--curve", "curve.csv"] if curve else []), *flags])

    return parse
