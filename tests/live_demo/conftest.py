import pytest

from tools.browser import DESKTOP, chromium, emulate
from tools.demo_process import DemoProcess


@pytest.fixture(scope="package")
def young_demo(tmp_path_factory):
    with DemoProcess(tmp_path_factory.mktemp("demo"), speed=200) as process:
        yield process


@pytest.fixture(scope="package")
def demo(young_demo):
    """The same process, once its PMU has gone bad."""
    young_demo.wait_for_alert("gain_shift")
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
