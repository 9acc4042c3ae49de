"""`tlpe reset-baseline`: open to whoever may write to the store, so it needs no password."""

from pathlib import Path
from typing import Annotated

import typer

from tlpe_stream.cli.options import ConfigOption, StateDirOption, state_folder
from tlpe_stream.text import printable


def command(
    lines: Annotated[
        list[str],
        typer.Argument(
            help="Lines or buses. A bus named like a line is bus:NAME.", metavar="NAME..."
        ),
    ],
    config: ConfigOption = Path("tlpe.toml"),
    state_dir: StateDirOption = None,
) -> None:
    """After maintenance, have the daemon learn anew what is normal for a line's or a bus's PMUs."""
    from tlpe_stream.config.buses import STORED_PREFIX
    from tlpe_stream.service.store.file import visit
    from tlpe_stream.service.store.lines import chosen_lines, request_reset

    with visit(state_folder(config, state_dir)) as connection, connection:
        stored = chosen_lines(connection, [])
        as_buses = {name: STORED_PREFIX + name for name in lines if name not in stored}
        names = [as_buses[name] if as_buses.get(name) in stored else name for name in lines]
        for name in chosen_lines(connection, names):
            request_reset(connection, name)
    print(
        f"The daemon will reset the baseline of {printable(', '.join(lines))} "
        "within seconds, or when it next starts."
    )
