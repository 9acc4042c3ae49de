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
            help="A recording. It helps where names do not, and adds lines with one current.",
            metavar="[FILE...]",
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
    from tlpe_stream.config import LineConfig, load_config
    from tlpe_stream.network_model.matching import match_lines, why_unmatched
    from tlpe_stream.network_model.reading import read_model
    from tlpe_stream.service.logs import configure_logging

    configure_logging("plain")
    settings = load_config(config)
    no_lines = f"{config}: it has no [[lines]]. `tlpe inspect --draft` writes them."
    if not (settings.lines or files):
        raise InputError(no_lines)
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
    proposals = matching.propose(config, settings, files or [], lines, matches, network)
    if not (settings.lines or proposals.tables):
        matching.print_proposals(proposals)
        raise InputError(no_lines)
    replaced = matching.save(config, output or config, matches, proposals, network)
    matching.print_model(network)
    matching.print_proposals(proposals)
    every = [*settings.lines, *map(LineConfig.model_validate, proposals.tables)]
    matching.print_matches(every, matches | proposals.matches, reasons, replaced, output or config)
