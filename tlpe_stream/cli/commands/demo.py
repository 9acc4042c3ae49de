"""`tlpe demo`."""

from typing import Annotated

import typer

from tlpe_stream.cli.options import checked_listen


def command(
    duration: Annotated[
        float | None,
        typer.Option(min=0, max=10**7, help="Stop after this long.", metavar="SECONDS"),
    ] = None,
    speed: Annotated[float, typer.Option(min=1, max=1000, help="Times real time.")] = 60.0,
    listen: Annotated[
        str | None,
        typer.Option(help="By default 127.0.0.1:19470, or any free port.", metavar="HOST:PORT"),
    ] = None,
) -> None:
    """Watch the daemon estimate a simulated grid, in which one phase's VT goes bad."""
    from tlpe_stream.cli.demo.session import run_demo

    run_demo(speed, None if listen is None else checked_listen(listen), duration)
