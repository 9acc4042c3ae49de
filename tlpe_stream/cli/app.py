"""Gathers the commands, and turns bad input into one message and exit status 2."""

import importlib
import pkgutil
import sys

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli import commands
from tlpe_stream.text import printable

app = typer.Typer(
    help="Transmission line parameters and PMU health from synchrophasors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    callback=lambda: None,
)
for found in pkgutil.iter_modules(commands.__path__):
    module = importlib.import_module(f"{commands.__name__}.{found.name}")
    app.command(found.name.replace("_", "-"))(module.command)


def main() -> None:
    try:
        app(prog_name="tlpe")
    except InputError as error:
        lines = (printable(line) for line in str(error).split("\n"))
        print("tlpe:", "\n".join(lines), file=sys.stderr)
        sys.exit(2)
