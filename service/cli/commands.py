"""Parses the arguments of `bondgrid`, and runs the command that they choose."""

import argparse
import gc
import signal
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NoReturn

from bondgrid.books.inputs.needs import Command
from service.cli.book_arguments import add_arguments

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

_BOOK_COMMANDS: dict[Command, str] = {
    "price": "price a portfolio or a JSON request under the model",
    "quote": "give each bond's yields, spreads and DV01 at its own price",
    "fit": "fit each issuer's default curve, and find its rich and cheap bonds",
    "stress": "revalue holdings in scenarios, for their profit, value at risk and shortfall",
}


def _whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isdecimal() and lowest <= int(text) <= highest):
            raise argparse.ArgumentTypeError(f"must be a whole number from {lowest} to {highest}")
        return int(text)

    return read


def _show(text: str) -> None:
    """Write to standard output, or else exit with the reason, as for a command's results."""
    from bondgrid.books.errors import UnusableFileError
    from service.cli.files import Destination

    try:
        Destination(None, "table").write(text)
    except UnusableFileError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


class _Parser(argparse.ArgumentParser):
    def print_help(self, file: "SupportsWrite[str] | None" = None) -> None:
        _show(self.format_help())


class _Version(argparse.Action):
    """Looks the version up only when asked, as that takes longer than quoting a small file."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        _show(f"bondgrid {version('bondgrid')}\n")
        parser.exit()


def _serve(arguments: argparse.Namespace) -> int:
    # The other commands should not wait for the web stack.
    from service.runtime.background import exit_if_busy
    from service.serve import serve

    if callable(signal.getsignal(signal.SIGINT)):  # From here on there is cleaning up to do.
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status = serve(arguments.host, arguments.port, arguments.workers)
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    exit_if_busy(status)
    return status


def _run_on_book(arguments: argparse.Namespace) -> int:
    # Late, so that --help and serve wait for neither, and quote does not wait for the solver.
    if arguments.command == "stress":
        from service.cli.stress_command import run as run_command
    else:
        from service.cli.book_command import run as run_command

    status = run_command(arguments)
    gc.freeze()  # Python then need not look for garbage on its way out.
    return status


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bondgrid", description="Price defaultable coupon bonds under a two-factor model."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    serve = commands.add_parser(
        "serve",
        help="start the service",
        description="Start the service. Its other settings are BONDGRID_* variables.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on")
    serve.add_argument("--port", type=_whole_number(0, 65535), default=8000, help="the TCP port")
    serve.add_argument("--workers", type=_whole_number(1, 1024), default=1, help="processes")
    serve.set_defaults(run=_serve)

    for name, summary in _BOOK_COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        add_arguments(command, name)
        command.set_defaults(run=_run_on_book)
    return parser


def run(argv: Sequence[str] | None) -> int:
    arguments = _parser().parse_args(argv)
    arguments.typed = sys.argv[1:] if argv is None else argv
    status: int = arguments.run(arguments)
    return status
