"""The accuracy of "best" on the real recordings, and its speed beside YASA on a simulated night.

It needs the 'benchmarks' extra.
"""

import tempfile
import warnings
from pathlib import Path

from report import best_seconds, option_parser, real_data, report
from staging_speed import CHANNELS, RATE, yasa_stage

import sleepzoo as sz
from sleepzoo.io.edf.write import write_recording


def main() -> None:
    hours, repeats = (0.2, 1) if option_parser(__doc__).parse_args().quick else (8, 3)
    warnings.simplefilter("ignore")
    for folder in real_data().glob("checkpoints*"):
        sz.inference.add_weights(folder)
    scores = sz.evaluate("best", real_data() / "data/recordings", progress=False).summary()
    report("pooled kappa", scores["kappa"], at_least=0.875)
    with tempfile.TemporaryDirectory() as folder:
        site = sz.simulation.Site(channels=CHANNELS, sampling_rate=RATE)
        night = write_recording(
            sz.simulate_night(hours, site=site).recording(), Path(folder, "night.edf")
        )
        ours = best_seconds(lambda: sz.stage(night, "best"), repeats)
        theirs = best_seconds(lambda: yasa_stage(night), repeats)
    report("warm sz.stage (s)", ours)
    report("warm YASA (s)", theirs)
    report("warm time / YASA's", ours / theirs, at_most=1)


if __name__ == "__main__":
    main()
