"""Gathers the commands, and turns bad input into one message and exit status 2."""

import sys

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.commands import (
    check,
    demo,
    estimate,
    history,
    inspect,
    keygen,
    publish,
    record,
    replay,
    reset_baseline,
    run,
    simulate,
)
from tlpe_stream.text import printable

_COMMANDS = {
    "Try it": (demo, simulate),
    "Recordings": (estimate, replay),
    "Feeds": (inspect, record, publish, keygen),
    "The daemon": (check, run, history, reset_baseline),
}

app = typer.Typer(
    help="Transmission line parameters and PMU health from synchrophasors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for panel, modules in _COMMANDS.items():
    for module in modules:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        app.command(name, rich_help_panel=panel)(module.command)


def main() -> None:
    try:
        app(prog_name="tlpe")
    except InputError as error:
        lines = (printable(line) for line in str(error).split("\n"))
        print("tlpe:", "\n".join(lines), file=sys.stderr)
        sys.exit(2)
