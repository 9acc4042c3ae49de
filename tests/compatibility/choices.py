"""Values of options that take free text. Each is listed if this version accepts it."""

from pathlib import Path

from typer.testing import CliRunner

from tlpe_stream.cli.app import app

BRANCHES = "38-65 8-9 47-69 75-69 26-30 23-25 89-92 69-70 4-5 30-38"
TOWERS = "vertical-138 flat-345 delta-500 flat-765 double-345 low-reactance-345"
EFFECTS = "wet dry heat_balance corona showers vt_temperature vt_frequency ct_curve clock_wander"
WIRING_ERRORS = "reversed_ct line_to_line wrong_ratio shift_30 shift_120"
EVENTS = (
    "load_step,factor=1.3",
    "frequency_excursion,offset_hz=-0.2,lasts=60s",
    "disturbance,swing=0.15,mode_hz=0.5,dip_hz=1",
    "rain,mm_h=30,onset_s=300",
    "reactor_out,end=to",
    "capacitor_bypassed",
    "line_change,x_factor=0.7,b_factor=1,r_factor=1",
    "de_energised",
    "short_circuit",
    "earth_fault,place=to,phase=a,resistance_ohm=5,reactance_ohm=10,position=0.4",
    "neighbour_out,earthed=false",
    "bus_split,bus=B01",
    *(f"phase_fault,channel=v_to,phase=b,kind={kind}" for kind in ("dead", "reversed", "swapped")),
    "noise_scaled,channel=v_to,factor=2",
    "noise_bimodal,channel=v_to",
    "gain_step,channel=v_to,phase=a,ratio=1.002,angle_deg=0",
    "gain_creep,channel=v_to,per_day=0.001",
    "clock_step,end=to,offset_s=0.00001",
    *(f"wiring_error,kind={kind},end=to" for kind in WIRING_ERRORS.split()),
    "outliers,share=0.05",
    "held_rows,share=0.18,end=both",
    "data_loss,share=1",
)
_SETTINGS = (
    "--to-reactor 30 --series-capacitor 10",
    "--line double-345 --three-phase",
    "--grid --lines 9",
)


def _simulates(*options):
    arguments = ["simulate", "-o", "tried.c37", "--duration", "2s", *options]
    is_accepted = CliRunner().invoke(app, arguments).exit_code == 0
    for path in Path().glob("tried.*"):
        path.unlink()
    return is_accepted


def simulator_choices():
    named = {"--line": f"{BRANCHES} {TOWERS}", "--effects": EFFECTS, "--accuracy-class": "field"}
    for flag, values in named.items():
        yield from (
            f"option tlpe simulate {flag} {v}" for v in values.split() if _simulates(flag, v)
        )
    for event in EVENTS:
        if any(_simulates("--event", f"{event},at=1s", *setting.split()) for setting in _SETTINGS):
            yield f"option tlpe simulate --event {event}"
