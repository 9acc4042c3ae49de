"""Reads a page in one step each time, since it may refresh itself between two."""

from selenium.webdriver.support.wait import WebDriverWait

from tools.browser import DESKTOP, PHONE, emulate
from tools.daemon_process import PATIENCE_S

_SPILLING = """
    const width = document.documentElement.clientWidth;
    const spills = (box) => box.width && (box.left < 0 || box.right > width);
    return [...document.querySelectorAll("main :not(path)")]
        .filter((part) => spills(part.getBoundingClientRect()))
        .map((part) => part.outerHTML.slice(0, 80));
"""
_COLOURS = """
    const all = [...document.querySelectorAll("h1, small, a, .verdict, .figure, .notice")];
    const behind = (part) => getComputedStyle(part.closest(".card, .notice, body"));
    return all.filter((part) => part.closest("main"))
        .map((part) => [getComputedStyle(part).color, behind(part).backgroundColor]);
"""


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((part) => part.innerText)"
    return [" ".join(text.split()) for text in browser.execute_script(script, selector)]


def count(browser, selector):
    return browser.execute_script("return document.querySelectorAll(arguments[0]).length", selector)


def listed_lines(browser):
    return texts(browser, ".lines tbody th")


def follow(browser, selector, place=0):
    before = browser.current_url
    browser.execute_script(
        "document.querySelectorAll(arguments[0])[arguments[1]].click()", selector, place
    )
    wait(browser, lambda: browser.current_url != before and texts(browser, "footer"))


def wait(browser, condition):
    return WebDriverWait(browser, PATIENCE_S, poll_frequency=0.1).until(lambda _: condition())


def assert_legible_everywhere(browser):
    """Nothing is cut off at either width, and text has WCAG's contrast in light and in dark."""
    backgrounds = []
    for width, scheme in ((PHONE, "dark"), (DESKTOP, "light")):
        emulate(browser, width, scheme)
        assert browser.execute_script(_SPILLING) == []
        pairs = browser.execute_script(_COLOURS)
        for colours in pairs:
            darker, lighter = sorted(map(_luminance, colours))
            assert (lighter + 0.05) / (darker + 0.05) >= 4.5, colours
        backgrounds.append(_luminance(pairs[0][1]))
    assert backgrounds[0] < 0.1 and backgrounds[1] > 0.8


def _luminance(colour):
    shares = [int(part) / 255 for part in colour.removeprefix("rgb(").rstrip(")").split(",")]
    red, green, blue = (s / 12.92 if s < 0.04045 else ((s + 0.055) / 1.055) ** 2.4 for s in shares)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue
