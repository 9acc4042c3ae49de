"""`tlpe simulate`: a recording with known truth."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer


def _of_the_line(help: str, **settings: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="The line", **settings)


def _of_the_pmus(help: str, **settings: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="The instruments", **settings)


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="FILE.csv, FILE.csv.gz, or FILE.c37 for C37.118.")
    ],
    duration: Annotated[str, typer.Option(help="Such as 90s, 10m or 24h.")] = "10m",
    rate: Annotated[int, typer.Option(min=1, max=240, help="Frames a second.")] = 30,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 0,
    lines: Annotated[
        int | None,
        typer.Option(min=1, max=500, help="Several different lines instead, in a .c37 file."),
    ] = None,
    grid: Annotated[
        bool, typer.Option("--grid", help="Join the lines, 24 by default, in a meshed grid.")
    ] = False,
    effects: Annotated[
        str | None,
        typer.Option(help="All field effects, as wet or dry; or some, as corona,ct_curve."),
    ] = None,
    load: Annotated[
        Literal["cycle", "flat", "reversing"], typer.Option(help="The flow over a day.")
    ] = "cycle",
    flow: Annotated[
        Literal["daily", "wind", "solar", "tie", "mixed"] | None,
        typer.Option(help="The daily load, or a flow that rests at zero or passes through it."),
    ] = None,
    operations: Annotated[
        str | None,
        typer.Option(help="Ordinary switching and gaps, as all; or some, as reactors,outages."),
    ] = None,
    warming: Annotated[bool, typer.Option(help="Resistance follows load and weather.")] = True,
    rotation: Annotated[bool, typer.Option(help="The frequency wanders, so phasors turn.")] = True,
    event: Annotated[
        list[str] | None,
        typer.Option(help="A fault or change, as gain_step,at=40m,channel=v_to. May be repeated."),
    ] = None,
    line: Annotated[
        str, _of_the_line("A branch of the IEEE 118-bus system, or a tower, such as flat-345.")
    ] = "38-65",
    transposed: Annotated[bool, _of_the_line("Transpose a line on towers.")] = False,
    neighbour_flow: Annotated[
        bool, _of_the_line("A double circuit's neighbour has a flow of its own.")
    ] = False,
    from_reactor: Annotated[float, _of_the_line("A shunt reactor.", metavar="MVAR")] = 0.0,
    to_reactor: Annotated[float, _of_the_line("A shunt reactor.", metavar="MVAR")] = 0.0,
    series_capacitor: Annotated[float, _of_the_line("Its reactance.", metavar="OHM")] = 0.0,
    capacitor_at: Annotated[
        Literal["from", "middle", "to"], _of_the_line("Where the capacitor is.")
    ] = "middle",
    tap: Annotated[
        float, _of_the_line("A tapped load's share of the flow.", metavar="SHARE")
    ] = 0.0,
    three_phase: Annotated[bool, _of_the_pmus("Record phases, not positive sequence.")] = False,
    accuracy_class: Annotated[
        str, _of_the_pmus("Bounds their errors: 0 means exact, and field as they are found.")
    ] = "0.3",
    noise: Annotated[
        Literal["polar", "mixture", "heavy-tails", "none"],
        _of_the_pmus("Correlated as in the field, the paper's mixture, or spiky."),
    ] = "polar",
    pmu_classes: Annotated[
        Literal["PP", "PM", "MP", "MM"], _of_the_pmus("The filters at the from and to ends.")
    ] = "PP",
    frequency_channel: Annotated[
        bool | None, _of_the_pmus("Record the frequency. By default, only a .c37 file does.")
    ] = None,
) -> None:
    """Write a simulated recording, and beside it the truth and a configuration that reads it."""
    from tlpe_stream import simulation
    from tlpe_stream.cli.simulating import files, options, sources

    duration_s = options.parse_duration(duration, "--duration")
    is_frames = output.suffix.lower() == ".c37"
    scenario = simulation.Scenario(
        line=options.named_line(line, transposed),
        seed=seed,
        rate_fps=rate,
        load=options.LOADS[load],
        warming=simulation.Warming() if warming else simulation.NO_WARMING,
        grid=simulation.Grid() if rotation else simulation.Grid(frequency_wander_hz=0.0),
        noise=options.NOISES[noise],
        accuracy_class=options.parse_accuracy_class(accuracy_class),
        events=tuple(options.parse_event(text, duration_s) for text in event or ()),
        start_s=files.START_S,
        field_effects=options.parse_effects(effects, warming),
        frequency_channel=is_frames if frequency_channel is None else frequency_channel,
        three_phase=three_phase,
        pmu_classes=options.PMU_CLASSES[pmu_classes],
        neighbour_load=options.NEIGHBOUR_LOAD if neighbour_flow else None,
        flow=flow or "daily",
    )
    equipment = options.equipment(from_reactor, to_reactor, series_capacitor, capacitor_at, tap)
    asked = options.parse_operations(operations) if flow or operations else None
    source = sources.source_of(scenario, equipment, lines, grid, asked, duration_s)
    files.write_simulation(output, source, duration_s)
