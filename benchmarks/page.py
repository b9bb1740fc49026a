"""The size of the page of a simulated 8-hour night with six channels, and its time to open."""

import sys
import tempfile
from pathlib import Path

from report import best_seconds, option_parser, report

import sleepzoo as sz

sys.path.append(str(Path(__file__).parents[1]))
from tests.inference.staging.page.browser import chromium, find_chromium

CHANNELS = ("F4-M1", "C4-M1", "O2-M1", "E1-M2", "E2-M1", "EMG chin")

if __name__ == "__main__":
    parser = option_parser(__doc__)
    parser.add_argument("--screenshot", metavar="PNG", help="also save a picture of the page")
    args = parser.parse_args()
    site, person = sz.simulation.Site(channels=CHANNELS), sz.simulation.Person()
    night = sz.simulation.simulate_night(0.2 if args.quick else 8, 3, site=site, person=person)
    with tempfile.TemporaryDirectory() as folder:
        recording = sz.io.write_recording(night.recording(), Path(folder, "simulated_night.edf"))
        staging, file = sz.stage(recording), Path(folder, "night.html")
        report("Seconds to write the page", best_seconds(lambda: staging.save(file), 1))
        report("Megabytes", file.stat().st_size / 1e6, at_most=25)
        if find_chromium() is None:
            sys.exit("There is no chromium on the PATH, so the time to open is not measured.")
        with chromium() as browser:

            def first_paint() -> None:
                page = browser.new_page(viewport={"width": 1280, "height": 960})
                page.goto(file.as_uri())
                page.evaluate("new Promise(requestAnimationFrame)")
                assert page.locator(".trace").count() == len(CHANNELS)
                page.close()

            report("Seconds to open it in a new tab", best_seconds(first_paint), at_most=2)
            if args.screenshot:
                page = browser.new_page(viewport={"width": 1280, "height": 820})
                page.goto(file.as_uri())
                for key in ("d", "Enter") * 8 + ("d",):
                    page.keyboard.press(key)
                page.screenshot(path=args.screenshot, full_page=True)
