"""Live staging against staging the file: kappa on real recordings, and the cost over a day.

Every epoch of the real recordings is staged. All of the simulated day is pushed, but to save time
the model runs only on every 20th epoch, and on every 6th of the two hours that are timed.
"""

import time
import warnings
from typing import Any

import numpy as np
import psutil
from report import option_parser, real_data, report

import sleepzoo as sz
from sleepzoo.core.recording import cut_epochs

CHANNELS = ("F4-M1", "C4-M1", "C3-M2", "O2-M1", "E1-M2", "E2-M1", "EMG chin", "ECG")
RATE = 256
HOUR = 120


def kappa(reference: Any, stages: Any) -> float:
    return sz.metrics.compare(np.concatenate(reference), np.concatenate(stages)).kappa


def real_recordings(quick: bool) -> None:
    nights = list(sz.load_dataset(real_data() / "data" / "recordings"))[: 1 if quick else None]
    human, from_file, from_live = [], [], []
    for night in nights:
        recording = night.recording()
        rate = recording.signals[0].sampling_rate
        live = sz.LiveStager(channels=recording.labels, sampling_rate=rate)
        live.push([signal.load() for signal in recording.signals])
        human.append(night.hypnogram.stages)
        from_file.append(sz.stage(recording).stages)
        from_live.append(live.staging().stages)
        loss = kappa(human[-1:], from_file[-1:]) - kappa(human[-1:], from_live[-1:])
        report(f"{night.name}: kappa of the file - live", loss)
    report("real, pooled: kappa of the file", kappa(human, from_file))
    loss = kappa(human, from_file) - kappa(human, from_live)
    report("real, pooled: kappa of the file - live", loss, at_most=0.03)

    # How a start at any time of the night would fare, after so many epochs.
    for epochs in (1, 20) if quick else (1, 5, 10, 20, 40, 80):
        same = [
            sz.stage(cut_epochs(night.recording(), end - epochs, epochs)).stages[-1] == own[end - 1]
            for night, own in zip(nights, from_file, strict=True)
            for end in range(80, len(own), 40 if quick else 4)
        ]
        report(f"real: share of the file's stages, from {epochs} epochs", float(np.mean(same)))


def simulated_day(quick: bool) -> None:
    early, late = (1, 2) if quick else (8, 24)
    site = sz.simulation.Site(channels=CHANNELS, sampling_rate=RATE)
    day = sz.simulate_night(late, seed=0, site=site)
    recording = day.recording()
    from_file = sz.stage(recording).stages
    samples = np.array([signal.load() for signal in recording.signals])

    model, latest, is_sampled = sz.load_pretrained("default"), None, True
    stage = model.stage

    def stage_if_sampled(*arguments: Any, **options: Any) -> Any:
        nonlocal latest
        latest = stage(*arguments, **options) if is_sampled else latest
        return latest

    model.stage = stage_if_sampled
    process = psutil.Process()
    live = sz.LiveStager(model, channels=recording.labels, sampling_rate=RATE)
    before = process.memory_info().rss
    sampled, seconds, megabytes = [], {}, {}
    for epoch, piece in enumerate(np.hsplit(samples, late * HOUR)):
        hour = epoch // HOUR + 1
        is_sampled = epoch % (6 if hour in (early, late) else 20) == 0
        began = time.process_time()
        live.push(piece)
        if is_sampled:
            sampled.append(epoch)
            seconds.setdefault(hour, []).append(time.process_time() - began)
            megabytes[hour] = (process.memory_info().rss - before) / 1e6

    truth = [day.hypnogram.stages[sampled]]
    loss = kappa(truth, [from_file[sampled]]) - kappa(truth, [live.staging().stages[sampled]])
    report(f"simulated, {len(sampled)} epochs: kappa of the file - live", loss, at_most=0.03)
    first, last = (float(np.median(seconds[hour])) for hour in (early, late))
    report(f"hour {late}: processor time / the epoch's length (%)", last / 30 * 100, at_most=1)
    report("slowest epoch: the same (%)", max(map(max, seconds.values())) / 30 * 100)
    report(f"time: hour {late} / hour {early}", last / first, at_most=1)
    report(f"hour {late}: added memory (MB)", megabytes[late])
    report(f"memory: hour {late} / hour {early}", megabytes[late] / megabytes[early], at_most=1)


def main() -> None:
    args = option_parser(__doc__).parse_args()
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    print(__doc__)
    real_recordings(args.quick)
    simulated_day(args.quick)


if __name__ == "__main__":
    main()
