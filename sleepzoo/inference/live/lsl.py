"""Lab Streaming Layer: an amplifier's stream as a source, and a stream of our stages."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from types import ModuleType
from typing import Any

import numpy as np

from sleepzoo.core.channels.labels import KINDS
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.signals import Samples
from sleepzoo.core.support.extras import import_extra
from sleepzoo.inference.live.source import Source
from sleepzoo.inference.live.timeline import Timeline

_FIRST_SEARCH_SECONDS = 10
_SILENT_SECONDS = 2
_ANSWER_SECONDS = 5
_PULL_SECONDS = 0.05
# MNE-LSL states a unit as the power of ten of volts.
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV"}


class Stream(Source):
    """The stream of a name. If it stops, one with the same name and channels takes its place."""

    def __init__(self, name: str) -> None:
        self._lsl, self._name = _pylsl(), name
        found = self._first_search()
        if not found.nominal_srate() or found.channel_format() == self._lsl.cf_string:
            raise SleepzooError(
                f"The stream {name!r} holds markers, not regular samples. Name the amplifier's."
            )
        try:
            self._inlet, described = self._open(found)
        except RuntimeError as error:
            raise SleepzooError(
                f"The stream {name!r} does not answer: {error} Check the firewall, and try again."
            ) from error
        self._uid = found.uid()
        super().__init__(described.channels, described.units, described.sampling_rate)

    def pieces(self) -> Iterator[Samples]:
        """Yield the samples as they come, and NaN for those that don't, without end."""
        timeline = Timeline(len(self.channels), self.sampling_rate)
        heard, is_silent = time.monotonic(), False
        while True:
            samples, stamps = self._pull()
            now = time.monotonic()
            if len(stamps):
                heard, is_silent = now, False
                taken = timedelta(seconds=len(stamps) / self.sampling_rate)
                self.start = self.start or (datetime.now() - taken).replace(microsecond=0)
                yield from timeline.add(np.array(samples, np.float32).T, np.array(stamps), now)
            elif now - heard > _SILENT_SECONDS:
                if not is_silent:
                    notify(
                        f"The stream {self._name!r} is silent at {datetime.now():%H:%M:%S}. "
                        "Epochs are unscored until it returns."
                    )
                is_silent = True
                yield from timeline.wait(now)
                self._reconnect()

    def _pull(self) -> tuple[Sequence, Sequence]:
        try:
            return self._inlet.pull_chunk(_PULL_SECONDS, max_samples=8192)
        except RuntimeError:  # pylsl's errors for a sender that is gone, or does not answer
            time.sleep(_PULL_SECONDS)
            return [], []

    def _first_search(self) -> Any:
        for _ in range(_FIRST_SEARCH_SECONDS):
            streams = self._lsl.resolve_streams(1)
            if named := [each for each in streams if each.name() == self._name]:
                break
        else:
            names = ", ".join(sorted(repr(each.name()) for each in streams)) or "none"
            raise SleepzooError(
                f"No stream is named {self._name!r}. The streams in reach are: {names}. Start "
                "the amplifier's stream first, and check the name and the firewall."
            )
        if len(named) > 1:  # They may be different people.
            raise SleepzooError(
                f"{len(named)} streams are named {self._name!r}. Give each a name of its own."
            )
        return named[0]

    def _open(self, found: Any) -> tuple[Any, Source]:
        inlet = self._lsl.StreamInlet(found, processing_flags=self._lsl.proc_clocksync)
        return inlet, _describe(inlet.info(_ANSWER_SECONDS))

    def _reconnect(self) -> None:
        """LSL itself finds a sender again only if that has a source id, and keeps it."""
        named = [each for each in self._lsl.resolve_streams(0.5) if each.name() == self._name]
        if len(named) != 1 or named[0].uid() == self._uid:
            return
        with suppress(RuntimeError):
            inlet, described = self._open(named[0])
            self._uid = named[0].uid()
            if _layout(described) == _layout(self):
                self._inlet = inlet
            else:
                notify(
                    f"The stream {self._name!r} is back with other channels, units or rate, and "
                    "is not read. Restore its settings, or start again with a new file."
                )


class StageOutlet:
    """A stream of markers, with a sample for each epoch and a text for each of ``columns``."""

    def __init__(self, name: str, columns: Sequence[str]) -> None:
        lsl = _pylsl()
        # With a source id, a listener finds the stream again after a restart.
        info = lsl.StreamInfo(name, "Markers", len(columns), 0, "string", f"sleepzoo {name}")
        info.set_channel_labels(list(columns))
        self._outlet = lsl.StreamOutlet(info)
        self.columns = columns

    def publish(self, cells: dict[str, str]) -> None:
        """Send one epoch."""
        self._outlet.push_sample([cells[column] for column in self.columns])


def _pylsl() -> ModuleType:
    try:
        return import_extra("pylsl", extra="lsl", purpose="A stream")
    except RuntimeError as error:
        raise SleepzooError(
            "pylsl cannot load its library, liblsl. Install that, for example with "
            "`conda install -c conda-forge liblsl`."
        ) from error


def _describe(info: Any) -> Source:
    """Read each channel's label, type and unit. One without a label is called by its number."""
    channels: dict[str, str | None] = {}
    units, entry = [], info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        label, kind, unit = (entry.child_value(key).strip() for key in ("label", "type", "unit"))
        label = f"{label} #{number}" if label in channels else label or str(number)
        channels[label] = kind.lower() if kind.lower() in KINDS else None
        units.append(_POWERS_OF_TEN.get(unit, unit))
        entry = entry.next_sibling("channel")
    return Source(channels, units, info.nominal_srate())


def _layout(source: Source) -> tuple[object, ...]:
    return list(source.channels), source.units, source.sampling_rate
