"""The zero sequence and coupled circuits, as `estimate` shows them."""

import json
from pathlib import Path

import pytest

NULL = {"value": None, "low": None, "high": None}


def lines_table(name, near, far, **keys):
    def end(station):
        return ", ".join(
            f"{quantity} = {json.dumps([f'{station}/{symbol}{phase}' for phase in 'ABC'])}"
            for quantity, symbol in (("voltage", "V"), ("current", "I"))
        )

    rest = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return f'[[lines]]\nname = "{name}"\nfrom = {{ {end(near)} }}\nto = {{ {end(far)} }}\n{rest}'


def test_earth_faults_give_the_zero_sequence_in_every_form(tlpe):
    faults = [f"--event=earth_fault,at={4 + 4 * k}s,phase={p}" for k, p in enumerate("abc")]
    line = "--line=flat-345", "--three-phase", "--rate=60", "--duration=20s"
    tlpe("simulate", "-o", "faults.csv", *line, *faults)
    Path("tlpe.toml").write_text(lines_table("<line>", "FROM", "TO", x0_ohm=80))

    (found,) = json.loads(tlpe("estimate", "faults.csv", "--json"))["lines"]
    text = tlpe("estimate", "faults.csv", "-c", "tlpe.toml", "--report", "report.html")

    z0, z1 = (
        complex(s["r_ohm"]["value"], s["x_ohm"]["value"]) for s in (found["zero_sequence"], found)
    )
    assert found["k0"]["magnitude"]["value"] == pytest.approx(abs(z0 / z1 - 1) / 3, rel=0.02)
    assert found["zero_sequence_evidence"] == {"earth_faults": 3, "unbalance": False}
    assert found["mutual"] == {}
    assert "80 (differs)" in text
    for shown in (text, Path("report.html").read_text(encoding="utf-8")):
        assert "rests on 3 earth faults" in shown


def test_a_minute_of_real_twin_circuits_tells_neither_z0_nor_their_mutual(tlpe, third_party_data):
    ends = {
        c: (f"LT 500  BATEIAS - IBIUNA {c}", f"LT 500  IBIUNA - BATEIAS {c}") for c in ("C1", "C2")
    }
    tables = lines_table("C1", *ends["C1"], coupled_with=["C2"]) + lines_table("C2", *ends["C2"])
    Path("tlpe.toml").write_text(tables)
    files = sorted((third_party_data / "ons" / "2022").glob("*BATEIAS*"))

    own, operated = json.loads(tlpe("estimate", *files, "-c", "tlpe.toml", "--json"))["lines"]

    mutual = own["mutual"]["C2"]["x_ohm"]
    assert mutual["low"] < -5 < 5 < mutual["high"]
    assert own["x_ohm"]["low"] < operated["x_ohm"]["low"] - 4
    assert own["x_ohm"]["value"] == pytest.approx(operated["x_ohm"]["value"], rel=0.02)
    for line in (own, operated):
        assert line["zero_sequence"] == {"r_ohm": NULL, "x_ohm": NULL, "b_siemens": NULL}
