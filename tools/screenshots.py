"""Takes the pictures of the status page in docs/images, from a running demo.

python -m tools.screenshots
"""

import io
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from tlpe_stream.cli.demo.grid import MISRECORDED_LINE
from tools.browser import chromium, emulate
from tools.demo_process import DemoProcess

IMAGES = Path(__file__).parent.parent / "docs" / "images"
WIDTH = 1040
HISTORY_S = 2 * 3600

# Each picture's page, and the last part of it that is shown.
PICTURES = {
    "status.png": ("/", "#lines"),
    "status-line.png": (f"/line?name={MISRECORDED_LINE}", "#drift"),
    "status-step.png": ("/instrument?channel=CEDAR FALLS/VB-BIR-CED", ".fault"),
}


def main() -> None:
    with TemporaryDirectory() as folder, DemoProcess(Path(folder), speed=100) as demo:
        first = demo.wait_for(lambda: demo.lines().get(MISRECORDED_LINE))
        demo.wait_for_data_time(first["time"] + HISTORY_S)
        with chromium(shutil.which("chromium"), shutil.which("chromedriver")) as browser:
            for name, (path, last_part) in PICTURES.items():
                emulate(browser, WIDTH, height=3000)
                browser.get(demo.url + path)
                script = "return document.querySelector(arguments[0]).getBoundingClientRect()"
                bottom = round(browser.execute_script(script, last_part)["bottom"])
                picture = Image.open(io.BytesIO(browser.get_screenshot_as_png()))
                picture.crop((0, 0, WIDTH, bottom + 8)).save(IMAGES / name, optimize=True)


if __name__ == "__main__":
    main()
