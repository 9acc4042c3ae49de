import pytest

from tools.browser import DESKTOP, chromium, emulate
from tools.demo_process import DemoProcess


@pytest.fixture(scope="package")
def young_demo(tmp_path_factory):
    with DemoProcess(tmp_path_factory.mktemp("demo"), speed=200) as process:
        yield process


@pytest.fixture(scope="package")
def demo(young_demo):
    """The same process, once its VT has gone bad and both its bus and its line have seen that."""
    young_demo.wait_for(lambda: [a["kind"] for a in young_demo.alerts()].count("gain_shift") > 1)
    return young_demo


@pytest.fixture(scope="package")
def shared_browser(program):
    with chromium(program("chromium"), program("chromedriver")) as browser:
        yield browser


@pytest.fixture
def browser(shared_browser):
    """Fails the test if a script has failed, or the content policy has refused anything."""
    emulate(shared_browser, DESKTOP)
    yield shared_browser
    log = shared_browser.get_log("browser")
    shared_browser.get("about:blank")
    assert [entry for entry in log if entry["source"] != "network"] == []
