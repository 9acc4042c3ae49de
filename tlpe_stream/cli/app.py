"""Gathers the commands, and turns bad input into one message and exit status 2."""

import errno
import io
import os
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.text import printable

_COMMANDS = {
    "Try it": ("demo", "simulate"),
    "Recordings": ("estimate", "replay", "model"),
    "Feeds": ("inspect", "record", "publish", "keygen"),
    "The daemon": ("check", "run", "backfill", "history", "backup", "reset-baseline"),
}
_NO_ROOM = ("ENOSPC", "EDQUOT", "EFBIG")

app = typer.Typer(
    help="Transmission line parameters and PMU health from synchrophasors.",
    no_args_is_help=True,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
)
for panel, names in _COMMANDS.items():
    for name in names:
        module = import_module(f"tlpe_stream.cli.commands.{name.replace('-', '_')}")
        app.command(name, rich_help_panel=panel)(module.command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print("tlpe-stream", version("tlpe-stream"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Windows writes a file or a pipe in its code page, which cannot hold every name.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        try:
            app(prog_name="tlpe")
        finally:
            print(end="", flush=True)  # left until Python exits, a failure could not be handled
    except InputError as error:
        _refuse(str(error))
    except BrokenPipeError:
        _discard_output()
        sys.exit(1)
    except OSError as error:
        if errno.errorcode.get(error.errno or 0) not in _NO_ROOM:
            raise
        _discard_output()
        _refuse(f"cannot write {error.filename or 'the output'}: {error.strerror}. Make room.")


def _discard_output() -> None:
    """Or Python would try once more to write it, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _refuse(message: str) -> NoReturn:
    print("tlpe:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    sys.exit(2)
