"""Writes deploy/grafana/dashboard.json: the fleet, one line, the instruments and one bus.

python -m tools.dashboard
"""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

PATH = Path(__file__).parent.parent / "deploy" / "grafana" / "dashboard.json"

SOURCE = style.DataSourceRef(type_val="prometheus", uid="${datasource}")
CHOSEN_LINE, CHOSEN_BUS = "line=`${line:raw}`", 'bus=`${bus:raw}`,bus!=""'
"""Grafana's own escaping breaks on quotes. Between backticks, PromQL needs none.
Without buses the choice is empty, which alone would match every instrument."""
PARAMETERS = (
    ("resistance", "ohms", "ohm"),
    ("reactance", "ohms", "ohm"),
    ("susceptance", "siemens", "si:S"),
)
"""Each with its unit in the metric's name, and in Grafana."""


def of_line(metric: str, *by: str, where: str = "") -> str:
    """A metric of the chosen line, as one series even if the line has moved between shards."""
    grouping = f" by ({', '.join(by)}) " if by else ""
    return f"max{grouping}(tlpe_line_{metric}{{{CHOSEN_LINE}{where}}})"


def properties(**values: object) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(key.replace("_", "."), value) for key, value in values.items()]


def count(title: str, expression: str, is_bad: bool = False) -> stat.Panel:
    steps = [model.Threshold(color="text"), *[model.Threshold(value=1, color="red")] * is_bad]
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .span(4)
        .height(3)
        .decimals(0)
        .graph_mode(style.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .with_target(prometheus.Dataquery().ref_id("A").expr(expression).instant())
    )


def listing(
    title: str, expression: str, value_heading: str | None = None, of: str = "line"
) -> table.Panel:
    """Lines or buses, each a link to its details. Without a heading, the value is hidden."""
    query = prometheus.Dataquery().ref_id("A").expr(expression).instant()
    columns = {
        "excludeByName": {"Time": True, "Value": value_heading is None},
        "indexByName": {of: 0},
        "renameByName": {"Value": value_heading or ""},
    }
    link = {
        "title": f"Show this {of}",
        "url": "/d/${__dashboard.uid}?${datasource:queryparam}&${__url_time_range}"
        f"&var-{of}=${{__value.raw:percentencode}}",
    }
    return (
        table.Panel()
        .title(title)
        .datasource(SOURCE)
        .span(8)
        .height(8)
        .with_target(query.format(PromQueryFormat.TABLE))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=columns))
        .override_by_name(of, properties(links=[link]))
    )


def graph(title: str, unit: str, series: dict[str, str], span: int = 8) -> timeseries.Panel:
    """`series` gives the query for each legend."""
    panel = (
        timeseries.Panel()
        .title(title)
        .datasource(SOURCE)
        .span(span)
        .height(8)
        .unit(unit)
        .legend(common.VizLegendOptions().show_legend(True))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
    )
    for ref_id, (legend, expression) in zip("ABCD", series.items(), strict=False):
        query = prometheus.Dataquery().ref_id(ref_id).expr(expression).legend_format(legend)
        panel.with_target(query.range())
    return panel


def with_interval(title: str, name: str, suffix: str, unit: str, **others: str) -> timeseries.Panel:
    bounds = {b: of_line(f"{name}_bound_{suffix}", where=f',bound="{b}"') for b in ("low", "high")}
    blue = {"mode": "fixed", "fixedColor": "blue"}
    edge = properties(color=blue, custom_lineWidth=0, custom_showPoints="never")
    fill = properties(custom_fillBelowTo="low", custom_fillOpacity=20)
    return (
        graph(title, unit, {"estimate": of_line(f"{name}_{suffix}"), **bounds, **others})
        .description("The band is the 95 % interval, which includes the instruments' errors.")
        .override_by_name("estimate", properties(color=blue, custom_lineWidth=2))
        .override_by_name("low", edge)
        .override_by_name("high", edge + fill)
        .override_by_name("database", properties(custom_lineStyle={"fill": "dash", "dash": [8, 8]}))
    )


def fleet_panels() -> list:
    deviation = "abs(tlpe_line_reactance_ohms / (tlpe_line_database_reactance_ohms != 0) - 1)"
    memory = "process_resident_memory_bytes and on (job, instance) tlpe_build_info"
    frames = "sum by (source) (rate(tlpe_source_frames_total[$__rate_interval]))"
    dropped = "sum by (source) (rate(tlpe_source_frames_dropped_total[$__rate_interval]))"
    return [
        count("Lines", "count(tlpe_line_state)"),
        count("Alerting", "count(count by (line) (tlpe_line_alert)) or vector(0)", is_bad=True),
        count("No estimate", 'count(tlpe_line_state{state!="ok"}) or vector(0)', is_bad=True),
        count("Baseline learnt", "sum(tlpe_line_baseline_ready)"),
        count("Calibrated", "sum(tlpe_line_calibrated)"),
        count("Sources down", "sum(1 - tlpe_source_up)", is_bad=True),
        listing(
            "Firing alerts",
            "max by (line, kind, quantity, end, phase) (tlpe_line_phase_alert"
            " or on (line, kind, quantity, end) tlpe_line_alert)",
        ),
        listing(
            "Reactance furthest from the database",
            f"topk(20, max by (line) ({deviation}))",
            "deviation",
        )
        .unit("percentunit")
        .sort_by([common.TableSortByFieldState().display_name("deviation").desc(True)]),
        listing(
            "Noise furthest from its baseline",
            "topk(20, max by (line) (tlpe_line_noise_drift))",
            "distance",
        )
        .unit("percentunit")
        .sort_by([common.TableSortByFieldState().display_name("distance").desc(True)]),
        graph(
            "Lines by state", "short", {"{{state}}": "count by (state) (tlpe_line_state)"}, 6
        ).min(0),
        graph(
            "Frames a second",
            "short",
            {"{{source}}": frames, "{{source}}, dropped": f"{dropped} or 0 * {frames}"},
            6,
        ),
        graph(
            "Refit interval",
            "s",
            {
                "reached": "max(tlpe_refit_interval_seconds)",
                "configured": "max(tlpe_refit_target_interval_seconds)",
            },
            6,
        ).min(0),
        graph("Memory", "bytes", {"{{instance}}": memory}, 6).min(0),
    ]


def line_panels() -> list:
    counter = f"tlpe_line_samples_dropped_total{{{CHOSEN_LINE}}}"
    dropped = f"sum by (reason) (rate({counter}[$__rate_interval]))"
    return [
        *(
            with_interval(
                name.capitalize(), name, suffix, unit, database=of_line(f"database_{name}_{suffix}")
            )
            for name, suffix, unit in PARAMETERS
        ),
        graph(
            "Ratio mismatch, to end over from end",
            "percentunit",
            {"{{quantity}}": f"{of_line('mismatch_ratio', 'quantity')} - 1"},
        ),
        graph(
            "Angle mismatch, to end less from end",
            "degree",
            {"{{quantity}}": f"deg({of_line('mismatch_angle_radians', 'quantity')})"},
        ),
        with_interval("Conductor temperature", "conductor_temperature", "celsius", "celsius"),
        graph("Voltage noise", "volt", {"{{end}} end": of_line("voltage_noise_volts", "end")}).min(
            0
        ),
        graph("Current noise", "amp", {"{{end}} end": of_line("current_noise_amperes", "end")}).min(
            0
        ),
        graph(
            "Noise against its baseline",
            "percentunit",
            {"{{residual}}": of_line("noise_drift", "residual")},
        ).min(0),
        graph(
            "Each channel's noise over its baseline",
            "short",
            {"{{quantity}}, {{end}} end": of_line("noise_growth_ratio", "quantity", "end")},
        ).min(0),
        graph(
            "Ratio mismatch since the baseline",
            "percentunit",
            {"{{quantity}}": f"{of_line('mismatch_drift_ratio', 'quantity')} - 1"},
        ),
        graph(
            "Angle mismatch since the baseline",
            "degree",
            {"{{quantity}}": f"deg({of_line('mismatch_drift_angle_radians', 'quantity')})"},
        ),
        graph("Samples in the window", "short", {"samples": of_line("window_samples")}, 12).min(0),
        graph(
            "Samples dropped a second", "short", {"{{reason}}": f"{dropped} or on () vector(0)"}, 12
        ).min(0),
    ]


def instrument_panels() -> list:
    def worst(title: str, metric: str, heading: str) -> table.Panel:
        return (
            listing(title, f"topk(20, max by (bus, channel) ({metric}))", heading, of="bus")
            .unit("percentunit")
            .sort_by([common.TableSortByFieldState().display_name(heading).desc(True)])
        )

    sure_error = "abs(tlpe_instrument_gain_ratio - 1) - tlpe_instrument_gain_uncertainty_ratio"
    return [
        listing("Incidents", "max by (bus, channel, kind, phase) (tlpe_incident)", of="bus"),
        worst("Furthest from the baseline", "abs(tlpe_instrument_drift_ratio - 1)", "drift"),
        worst("Largest sure ratio errors", sure_error, "at least"),
    ]


def bus_panels() -> list:
    def by_channel(title: str, unit: str, metric: str, form: str) -> timeseries.Panel:
        series = f"max by (channel) (tlpe_instrument_{metric}{{{CHOSEN_BUS}}})"
        return graph(title, unit, {"{{channel}}": form.format(series)})

    left_over = f"max(tlpe_bus_current_sum_ratio{{{CHOSEN_BUS}}})"
    return [
        by_channel(
            "Ratio against the bus, since the baseline", "percentunit", "drift_ratio", "{} - 1"
        ),
        by_channel(
            "Angle against the bus, since the baseline", "degree", "drift_angle_radians", "deg({})"
        ),
        graph("Left over of the currents' sum", "percentunit", {"sum": left_over}).min(0),
        by_channel("Ratio error", "percentunit", "gain_ratio", "{} - 1"),
        by_channel("Angle error", "degree", "angle_radians", "deg({})"),
        by_channel("Half the ratio's 95 % interval", "percentunit", "gain_uncertainty_ratio", "{}"),
    ]


def chooser(label: str, metric: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({metric}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def dashboard_json() -> str:
    alerts = (
        dashboard.AnnotationQuery()
        .name("The line's alerts")
        .datasource(SOURCE)
        .enable(True)
        .icon_color("red")
        .expr(of_line("alert", "kind", "quantity", "end"))
        .title_format("{{kind}} {{quantity}} {{end}}")
    )
    board = (
        dashboard.Dashboard("Transmission lines")
        .uid("tlpe-stream")
        .description("Generated by python -m tools.dashboard.")
        .tags(["tlpe-stream"])
        .time("now-6h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Prometheus").type("prometheus")
        )
        .with_variable(chooser("line", "tlpe_line_state"))
        .with_variable(chooser("bus", "tlpe_bus_baseline_ready"))
        .annotation(alerts)
    )
    rows = {
        "Fleet": fleet_panels(),
        "Line $line": line_panels(),
        "Instruments": instrument_panels(),
        "Bus $bus": bus_panels(),
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for number, panel in enumerate(built.panels, start=1):
        panel.id_val = number
    return json.dumps(built, cls=JSONEncoder, indent=1) + "\n"


if __name__ == "__main__":
    PATH.write_text(dashboard_json())
