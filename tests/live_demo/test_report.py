import subprocess

import tomli_w

from tests.live_demo.looking import assert_legible_everywhere, count, follow, listed_lines, texts
from tlpe_stream.cli.demo.grid import DemoGrid
from tools.daemon_process import TLPE

NAME = '</a><script>document.title = "x"</script>'


def test_a_recording_of_the_demo_gives_a_report_that_stands_alone(young_demo, browser, tmp_path):
    sound, misrecorded = (DemoGrid(1).network.line_tables()[place] for place in (0, 2))
    misrecorded |= {"name": NAME, "x_ohm": 1.5 * misrecorded["x_ohm"]}
    (tmp_path / "tlpe.toml").write_text(tomli_w.dumps({"lines": [sound, misrecorded]}))
    feed = tmp_path / "feed.c37"
    with subprocess.Popen([*TLPE, "record", young_demo.feed_url, "-o", feed]) as recorder:
        try:
            young_demo.wait_for(lambda: feed.exists() and feed.stat().st_size > 1e6)
        finally:
            recorder.terminate()
    arguments = ["replay", feed, "-c", "tlpe.toml", "--report", "report.html"]
    subprocess.run([*TLPE, *arguments], cwd=tmp_path, check=True)

    browser.get((tmp_path / "report.html").as_uri())

    assert listed_lines(browser) == [NAME, sound["name"]]
    assert texts(browser, "#model strong") == [NAME]
    assert_legible_everywhere(browser)
    # Each line's details are folded away, until a link leads to them.
    assert count(browser, ".chapter[open]") == 0
    follow(browser, "#model a")
    follow(browser, ".lines a", 1)
    assert texts(browser, ".chapter[open] > summary h3") == [NAME, sound["name"]]
    differing, other = texts(browser, "[data-parameter=x] .verdict")
    assert "Differs" in differing and "Differs" not in other
    assert count(browser, "[data-parameter] .curve") == 6
    assert count(browser, "[aria-label^=Histogram]") == 8
    assert browser.execute_script("return document.scripts.length") == 0
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert_legible_everywhere(browser)
