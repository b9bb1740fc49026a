"""The figures of a result: its night, and one of its epochs."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from sleepzoo.core.clock import clock_text
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED
from sleepzoo.core.support.validation import check_range
from sleepzoo.inference.staging.explain import CAVEAT
from sleepzoo.inference.staging.summary import model_line, night_line
from sleepzoo.inference.staging.traces import read_traces, spectrogram_signal
from sleepzoo.plots.epoch import plot_epoch
from sleepzoo.plots.night import plot_night

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging

_LEAST_FULL_DROP = 0.05  # so that a trifle is not shaded as if it mattered


def night_figure(staging: "Staging") -> Figure:
    """Draw the night, with a spectrogram if its recording can still be read."""
    try:
        channel, signal = spectrogram_signal(staging) if staging._source else (None, None)
    except SleepzooError as error:
        notify(f"The figure has no spectrogram. {error}")
        channel = signal = None
    return plot_night(
        staging.hypnogram,
        staging.probabilities,
        signal=signal,
        sampling_rate=channel.sampling_rate if channel else None,
        channel=channel.name if channel else None,
        flags=staging.flags,
        title=": ".join(filter(None, (night_line(staging), model_line(staging)))),
    )


def epoch_figure(staging: "Staging", epoch: int, gain: float, explain: bool) -> Figure:
    """Draw an epoch's signals, shaded where the stage rests on them if ``explain``."""
    check_range("gain", gain, 1e-3, 1e3)
    traces = list(read_traces(staging, epoch, 1))
    stage = f"{staging.hypnogram.labels[epoch]} ({staging.confidence[epoch]:.0%})"
    facts = (
        staging.name,
        f"epoch {epoch} at {clock_text(staging.start, int(epoch) * EPOCH_SECONDS)}",
        "unscored" if staging.stages[epoch] == UNSCORED else stage,
        staging.flags[epoch],
    )
    title = ", ".join(filter(None, facts))
    if not explain:
        return plot_epoch(traces, title, gain)
    stretches = staging.explain(epoch).query("kind == 'seconds'")
    full = max(stretches["drop"].max(), _LEAST_FULL_DROP)
    shades = zip(stretches["low"], stretches["high"], stretches["drop"].clip(0) / full, strict=True)
    note = f"Full shade: hiding those seconds costs {full:.2f} of the probability. {CAVEAT}"
    return plot_epoch(traces, title, gain, shades, note)
