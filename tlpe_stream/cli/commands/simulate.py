"""`tlpe simulate`: a recording with known truth."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="FILE.csv, FILE.csv.gz, or FILE.c37 for C37.118.")
    ],
    duration: Annotated[str, typer.Option(help="Such as 90s, 10m or 24h.")] = "10m",
    rate: Annotated[int, typer.Option(min=1, max=240, help="Frames a second.")] = 30,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 0,
    line: Annotated[str, typer.Option(help="A branch of the IEEE 118-bus system.")] = "38-65",
    lines: Annotated[
        int, typer.Option(min=1, max=500, help="Several different lines instead, in a .c37 file.")
    ] = 1,
    noise: Annotated[
        Literal["polar", "mixture", "heavy-tails", "none"],
        typer.Option(help="Correlated as in the field, the paper's mixture, or spiky."),
    ] = "polar",
    load: Annotated[
        Literal["cycle", "flat", "reversing"], typer.Option(help="The flow over a day.")
    ] = "cycle",
    accuracy_class: Annotated[
        float, typer.Option(min=0, max=10, help="Bounds the instruments' errors; 0 means exact.")
    ] = 0.3,
    warming: Annotated[bool, typer.Option(help="Resistance follows load and weather.")] = True,
    rotation: Annotated[bool, typer.Option(help="The frequency wanders, so phasors turn.")] = True,
    event: Annotated[
        list[str] | None,
        typer.Option(help="A fault or change, as gain_step,at=40m,channel=v_to. May be repeated."),
    ] = None,
) -> None:
    """Write a simulated recording, and beside it the truth and a configuration that reads it."""
    from tlpe_stream import simulation
    from tlpe_stream.cli import simulating

    duration_s = simulating.parse_duration(duration, "--duration")
    scenario = simulation.Scenario(
        line=simulating.named_line(line),
        seed=seed,
        rate_fps=rate,
        load=simulating.LOADS[load],
        warming=simulation.Warming() if warming else simulation.NO_WARMING,
        grid=simulation.Grid() if rotation else simulation.Grid(frequency_wander_hz=0.0),
        noise=simulating.NOISES[noise],
        accuracy_class=accuracy_class,
        events=tuple(simulating.parse_event(text, duration_s) for text in event or ()),
        start_s=simulating.START_S,
    )
    simulating.write_simulation(output, scenario, lines, duration_s)
