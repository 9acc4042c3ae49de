import socket

import pytest

from tests.live_demo.looking import (
    assert_legible_everywhere,
    count,
    follow,
    listed_lines,
    texts,
    wait,
)
from tlpe_stream.cli.demo.grid import FAULTY_LINE, MISRECORDED_LINE
from tools.browser import PHONE, emulate
from tools.daemon_process import DaemonProcess

HOSTILE_NAMES = {
    """<img src=x onerror="document.title='x'">""": """<img src=x onerror="document.title='x'">""",
    "../a/b?c=d&e#f+%2F": "../a/b?c=d&e#f+%2F",
    "two\nrows\x1b[31m\u202e": r"two\nrows\x1b[31m\u202e",
    "{{ 7 * 7 }} Ünter–Øst " + "W" * 120: "{{ 7 * 7 }} Ünter–Øst " + "W" * 120,  # noqa: RUF001
}
"""Each as configured, and as shown."""


def test_the_overview_puts_the_faulty_lines_first_and_says_what_is_wrong(demo, browser):
    browser.get(demo.url)

    assert set(listed_lines(browser)[:2]) == {FAULTY_LINE, MISRECORDED_LINE}
    rows = {row.split()[0]: row for row in texts(browser, ".lines tbody")}
    assert "Gain shift" in rows[FAULTY_LINE] and "to end" in rows[FAULTY_LINE]
    assert [name for name, row in rows.items() if "≠ differs" in row] == [MISRECORDED_LINE]
    assert sum("Healthy" in row for row in rows.values()) == len(rows) - 2
    assert texts(browser, ".sources .badge") == ["Receiving"]
    assert_legible_everywhere(browser)

    follow(browser, ".groups a")
    assert set(listed_lines(browser)) == {FAULTY_LINE, MISRECORDED_LINE}


def test_a_lines_page_plots_its_history_noise_and_mismatch(demo, browser):
    browser.get(f"{demo.url}/line?name={MISRECORDED_LINE}")

    boxes = browser.execute_script("""
        const box = (plot, kind) => plot.querySelector(kind).getBoundingClientRect().toJSON();
        const plot = document.querySelector("[data-parameter=x] .plot");
        return [".curve", ".band", ".reference", "svg"].map((kind) => box(plot, kind));
    """)
    curve, band, database, frame = boxes
    assert curve["width"] > 0.9 * frame["width"] > 500
    assert band["top"] < curve["top"] <= curve["bottom"] < band["bottom"]
    assert frame["top"] < database["top"] < curve["top"]  # the database's x is too high
    shown = float(texts(browser, "[data-parameter=x] .figure")[0].split()[0])
    assert shown == pytest.approx(demo.lines()[MISRECORDED_LINE]["x_ohm"]["value"], rel=0.05)
    assert texts(browser, "[data-parameter=x] .verdict") == ["≠ Differs from the database"]
    for layer in (".band", ".curve", ".reference"):
        assert count(browser, f"[aria-label^=Histogram] {layer}") == 4
    assert count(browser, "#drift [aria-label$='over time'] .curve") == 9
    assert count(browser, ".tiles [aria-label$='over time'] .curve") == 8 + 4
    assert "Parameter deviation firing" in texts(browser, ".events")[0]
    assert_legible_everywhere(browser)


def test_a_bus_has_a_page_which_leads_to_its_failing_vt(demo, browser):
    browser.get(demo.url)
    follow(browser, ".buses a", 2)

    assert texts(browser, "h1") == ["Bus CEDAR FALLS Alert"]
    assert count(browser, ".fault .plot") == 2
    assert count(browser, "[aria-label$='over time'] .curve") == 4
    assert_legible_everywhere(browser)
    follow(browser, ".lines a")
    assert texts(browser, "h1") == ["CEDAR FALLS/VB-BIR-CED Gain shift"]
    assert float(texts(browser, ".beside .figure")[0]) == pytest.approx(0.5, abs=0.02)
    follow(browser, ".back a")
    assert_legible_everywhere(browser)


def test_refreshing_keeps_the_search_and_the_scroll_and_admits_when_it_fails(demo, browser):
    emulate(browser, PHONE, height=400)
    browser.get(demo.url)
    search = browser.find_element("name", "q")
    search.send_keys("GAIN_sh")
    wait(browser, lambda: listed_lines(browser) == [FAULTY_LINE])
    browser.execute_script("scrollTo(0, 200)")
    frames = texts(browser, "[data-label=Frames]")

    browser.set_network_conditions(offline=True, latency=0, throughput=0)
    try:
        wait(browser, browser.find_element("id", "offline").is_displayed)
    finally:
        browser.delete_network_conditions()
    wait(browser, lambda: texts(browser, "[data-label=Frames]") != frames)

    assert not browser.find_element("id", "offline").is_displayed()
    assert browser.switch_to.active_element == search
    assert search.get_property("value") == "GAIN_sh"
    assert listed_lines(browser) == [FAULTY_LINE]
    assert browser.execute_script("return scrollY") == 200


@pytest.fixture
def deaf_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_a_thousand_lines_without_data_some_with_hostile_names(browser, tmp_path, deaf_port):
    names = [*HOSTILE_NAMES, *(f"line-{number}" for number in range(996))]
    lines = [
        {"name": name}
        | {end: {"voltage": f"<{n}{end}>/V", "current": f"<{n}{end}>/I"} for end in ("from", "to")}
        for n, name in enumerate(names)
    ]
    config = {"lines": lines, "estimator": {"data_loss_after": "1h"}}
    config["sources"] = [{"name": "<pdc>", "url": f"zmq+tcp://127.0.0.1:{deaf_port}"}]
    with DaemonProcess(tmp_path, config) as daemon:
        daemon.wait_until_ready()
        browser.get(daemon.url)

        assert len(listed_lines(browser)) == 100
        assert listed_lines(browser)[:4] == list(HOSTILE_NAMES.values())
        assert "The first estimate comes after 5 s" in texts(browser, ".remark")[0]
        assert texts(browser, ".sources .badge") == ["Not connected"]
        assert_legible_everywhere(browser)
        for place, shown in enumerate(HOSTILE_NAMES.values()):
            follow(browser, ".lines th a", place)
            follow(browser, ".heading a")
            assert texts(browser, "h1") == [f"{shown} Waiting"]
            assert texts(browser, "img") == []
            follow(browser, ".back a")

        browser.find_element("name", "q").send_keys("<999to>")
        wait(browser, lambda: listed_lines(browser) == ["line-995"])
        browser.get(daemon.url)
        follow(browser, "#lines .caption a")
        assert len(listed_lines(browser)) == 1000
        browser.get(f"{daemon.url}/line?name=<i>gone")
        assert "no line named “<i>gone”" in texts(browser, "#line")[0]
