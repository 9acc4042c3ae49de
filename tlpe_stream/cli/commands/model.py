"""`tlpe model`: the database's values for each line, from the utility's network model."""

from pathlib import Path
from typing import Annotated

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.options import check_new, check_writable


def command(
    model: Annotated[
        Path, typer.Argument(help="PSS/E .raw, MATPOWER .m or .mat, CGMES, or a table of branches.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="A recording, whose estimates help where names do not.", metavar="[FILE...]"
        ),
    ] = None,
    config: Annotated[
        Path, typer.Option("--config", "-c", help="Names the lines, and gets their values.")
    ] = Path("tlpe.toml"),
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write this new file, and leave -c as it is."),
    ] = None,
) -> None:
    """Match each line to a branch of a network model, and write its values into -c."""
    from tlpe_stream.cli import matching
    from tlpe_stream.config import load_config
    from tlpe_stream.network_model.matching import match_lines, why_unmatched
    from tlpe_stream.network_model.reading import read_model
    from tlpe_stream.service.logs import configure_logging

    configure_logging("plain")
    settings = load_config(config)
    if not settings.lines:
        raise InputError(f"{config}: it has no [[lines]]. `tlpe inspect --draft` writes them.")
    if output:
        check_new("--output", output)
    else:
        check_writable("--config", config)
    network = read_model(model, settings.model)
    lines = matching.measure(settings, files or [])
    matches = match_lines(lines, network.branches)
    reasons = why_unmatched(
        [line for line in lines if line.config.name not in matches], network.branches
    )
    replaced = matching.save(config, output or config, matches, network)
    matching.print_model(network)
    matching.print_matches(settings.lines, matches, reasons, replaced, output or config)
