"""Headless Chromium, which can reach nothing but loopback."""

import os
from contextlib import contextmanager
from unittest.mock import patch

from selenium import webdriver

DESKTOP, PHONE = 1280, 375

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium(browser_path, driver_path):
    """Given both paths, Selenium does not start its manager, which would download them."""
    options = webdriver.ChromeOptions()
    options.binary_location = browser_path
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _FLAGS + ("--no-sandbox",) * (os.geteuid() == 0):
        options.add_argument(flag)
    with patch.dict(os.environ, no_proxy="*"):
        browser = webdriver.Chrome(options, webdriver.ChromeService(driver_path))
    with browser:
        yield browser


def emulate(browser, width, scheme="light", height=800):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    features = [{"name": "prefers-color-scheme", "value": scheme}]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
