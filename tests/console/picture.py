"""Remakes the README's picture from the running demo: `make picture`."""

import re
import subprocess
import sys

from tests.console.browsers import chromium
from tests.service.servers import FAULTLENS

SIZE = {"width": 1120, "height": 866}


def main(path):
    command = [*FAULTLENS, "demo", "--port", "0"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo,
        chromium() as browser,
    ):
        try:
            found = (re.search(r"http://[\d.:]+", line) for line in demo.stdout)
            url = next(filter(None, found))[0]
            page = browser.new_page(viewport=SIZE, device_scale_factor=1.5)
            page.set_default_timeout(120_000)
            page.goto(url)
            page.get_by_role("rowheader").get_by_text("flight", exact=True).click()
            page.get_by_role("button", name="1 min").click()
            page.get_by_role("switch", name="pitch angle").click()
            page.get_by_role("link", name="Sensor fault").wait_for()
            page.mouse.move(0, 0)
            page.wait_for_timeout(20_000)  # the episode grows to a third of the view
            page.screenshot(path=path)
        finally:
            demo.terminate()


if __name__ == "__main__":
    main(sys.argv[1])
