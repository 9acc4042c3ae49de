"""Fills the templates. Whatever they print is escaped, so names stay text."""

import base64
import hashlib
import math
import time
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from tlpe_stream.alignment.screening import EXPLANATIONS
from tlpe_stream.monitoring.alerts import Size
from tlpe_stream.text import printable
from tlpe_stream.views.formatting import (
    describe_drops,
    figure,
    is_date,
    moment,
    percent_from,
    percent_off,
    plus_minus,
)
from tlpe_stream.views.instruments import STATES
from tlpe_stream.views.notices import notices
from tlpe_stream.views.operation import describe_event, describe_state
from tlpe_stream.views.pages.plots.over_time import time_plot
from tlpe_stream.views.pages.plots.residuals import residual_plots
from tlpe_stream.views.pages.plots.step import step_plots
from tlpe_stream.views.pages.trend import PERIODS_S, quantities
from tlpe_stream.views.per_unit import describe_bases
from tlpe_stream.views.quantities import MISMATCHES, PARAMETERS, summarised
from tlpe_stream.views.sequences import describe_basis, describe_impedance, describe_k0
from tlpe_stream.views.verdicts import compare_zero_sequence

_DURATION_UNITS = (("days", 86400), ("h", 3600), ("min", 60))


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render({"now_s": time.time(), **context})


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    style, script = _asset("style.css") + _asset("report.css"), _asset("refresh.js")
    environment.globals.update(
        style=style,
        script=script,
        policy=_content_policy(style, script),
        version=version("tlpe-stream"),
        PARAMETERS=PARAMETERS,
        PERIODS=PERIODS_S,
        MISMATCHES=MISMATCHES,
        INSTRUMENT_STATES=STATES,
        DROP_EXPLANATIONS=EXPLANATIONS,
        notices_of=notices,
        step_plots=step_plots,
        describe_event=describe_event,
        describe_state=describe_state,
    )
    functions = compare_zero_sequence, quantities, summarised, time_plot, residual_plots
    filters = describe_bases, describe_drops, describe_basis, describe_impedance, describe_k0
    of_numbers = figure, moment, percent_from, percent_off, plus_minus
    environment.globals.update({function.__name__: function for function in functions})
    environment.filters.update(
        {function.__name__: function for function in (*filters, *of_numbers)},
        with_code=_with_code,
        grouped="{:,}".format,
        duration=_duration,
        describe_size=_describe_size,
        signed=_signed,
        words=lambda name: name.replace("_", " "),
    )
    environment.tests.update(finite=math.isfinite, date=is_date)
    return environment


def _as_text(value: object) -> object:
    """Spell out newlines, and the marks that would reverse the text around a name."""
    is_plain = not isinstance(value, str) or isinstance(value, Markup) or value.isprintable()
    return value if is_plain else printable(str(value))


def _with_code(text: str) -> Markup:
    """What stands between backticks is a setting."""
    parts = enumerate(printable(text).split("`"))
    return Markup().join(Markup("<code>%s</code>") % part if n % 2 else part for n, part in parts)


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "templates" / name).read_text(encoding="utf-8"))


def _content_policy(style: str, script: str) -> str:
    """The browser may run our style and script and nothing else, and ask only the daemon."""

    def digest(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    return (
        f"default-src 'none'; style-src {digest(style)}; script-src {digest(script)}; "
        "img-src data:; connect-src 'self'; form-action 'self'; base-uri 'none'"
    )


def _duration(seconds: float) -> str:
    for unit, unit_s in _DURATION_UNITS:
        if seconds >= 2 * unit_s:
            return f"{round(seconds / unit_s, 1 if unit_s > 60 else 0):g} {unit}"
    return f"{max(seconds, 0):.0f} s"


def _describe_size(size: Size) -> str:
    scale, symbol = {"ratio": (100, " %"), "radians": (math.degrees(1), "°"), "seconds": (1, " s")}[
        size.unit
    ]
    value = size.value * scale
    return _signed(value, 3 if abs(value) < 0.1 else 2 if abs(value) < 10 else 0) + symbol


def _signed(value: float, decimals: int = 1) -> str:
    return f"{value:+z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
