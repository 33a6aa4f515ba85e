import argparse
from typing import NamedTuple

import pytest

from service.cli.book_arguments import add_arguments
from service.cli.book_command import run
from tests.books.samples import CURVE, records


@pytest.fixture
def arguments(tmp_path, monkeypatch):
    """Saves a portfolio and a curve in an empty working folder, and parses a command line."""
    monkeypatch.chdir(tmp_path)

    def parse(content, *flags, curve=CURVE, name="book.csv", command="price"):
        for file, data in {name: content, "curve.csv": curve}.items():
            if data is not None:
                (tmp_path / file).write_bytes(data.encode() if isinstance(data, str) else data)
        parser = argparse.ArgumentParser()
        add_arguments(parser, command)
        words = [name, *(["--curve", "curve.csv"] if curve else []), *flags]
        return parser.parse_args(words, argparse.Namespace(typed=[command, *words]))

    return parse


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return records(self.out)


@pytest.fixture
def bondgrid(arguments, capsys):
    """Runs a command. It writes CSV, unless the flags say otherwise."""

    def command(name, /, content, *flags, **files):
        form = () if "--output" in flags else ("--format", "csv")
        status = run(arguments(content, *form, *flags, command=name, **files))
        return Outcome(status, *capsys.readouterr())

    return command
