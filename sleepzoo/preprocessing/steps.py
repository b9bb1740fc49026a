"""The steps that a recipe can name."""

import functools
import inspect
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sleepzoo.core.channels.labels import KINDS
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice
from sleepzoo.preprocessing.features import shhs_scaling, spectrograms
from sleepzoo.preprocessing.features.band_features import band_features
from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal import ecg, filters, resampling, scaling, window_filters
from sleepzoo.preprocessing.signal.gaps import Floats
from sleepzoo.preprocessing.signal.simple_sleep_filter import simple_sleep_filter

RESAMPLE = "resample"
FITTED = "standardize_training_set"
_signature = functools.cache(inspect.signature)


class StepType(NamedTuple):
    """How a step runs. Its options are the function's keyword-only parameters.

    The function takes one channel, and must not change it in place: (samples,) with NaN in the
    gaps, or if ``on_epochs`` (epochs, ...) with the gaps bridged. Its other positional parameters
    name the facts that it is given, out of: sampling_rate, target_rate, kind, unit, mains,
    heartbeats, and usable (a bool for each epoch).

    Two fields spare a long recording a copy of the channel. ``in_place`` is a twin of the function
    that overwrites its input, and ``is_local`` says that no epoch's result depends on another.

    Two more let a channel be worked on in pieces. ``reach`` gives, from the options, the seconds
    after which a sample no longer shows in the result. ``bridges_gaps`` says that the function
    fills gaps while it runs, which for a piece has to be done beforehand.
    """

    function: Callable[..., Floats]
    on_epochs: bool = False
    removes_gain: bool = False
    in_place: Callable[..., Floats] | None = None
    is_local: bool = False
    needs_waveforms: bool = False
    reach: Callable[[Mapping[str, Any]], float] = lambda options: math.inf
    bridges_gaps: bool = False

    @property
    def needs(self) -> list[str]:
        """The facts that the function takes after the signal."""
        _, *others = _signature(self.function).parameters.values()
        return [each.name for each in others if each.kind is not each.KEYWORD_ONLY]

    @property
    def resamples(self) -> bool:
        """Whether the result has the network's rate."""
        return "target_rate" in self.needs


def _notch(
    signal: Floats, sampling_rate: float, mains: float | None, *, frequency: float | None = None
) -> Floats:
    return filters.notch(signal, sampling_rate, frequency=frequency or mains)


def _wait_for_other_channels(features: Floats, *, mean: Any = None, sd: Any = None) -> Floats:
    """The statistics have a row for each channel, so `Recipe.apply_statistics` applies them."""
    return features


def _butterworth_reach(options: Mapping[str, Any]) -> float:
    low, high = options.get("low") or math.inf, options.get("high") or math.inf
    return 10 * options.get("order", 2) / min(low, high, abs(high - low))


def _spectrogram(function: Callable[..., Floats]) -> StepType:
    return StepType(function, on_epochs=True, is_local=True, needs_waveforms=True)


STEPS = {
    "notch": StepType(_notch),
    "emg_high_pass": StepType(filters.emg_high_pass),
    "remove_ecg_artefact": StepType(ecg.subtract_heartbeats),
    "butterworth_band_pass": StepType(
        filters.butterworth_band_pass, reach=_butterworth_reach, bridges_gaps=True
    ),
    "chebyshev_band_pass": StepType(filters.chebyshev_band_pass),
    "fir_band_pass": StepType(window_filters.fir_band_pass),
    "median_filter": StepType(window_filters.median_filter),
    RESAMPLE: StepType(resampling.resample, reach=lambda options: 10, bridges_gaps=True),
    "simple_sleep_filter": StepType(simple_sleep_filter),
    "clip": StepType(scaling.clip, in_place=scaling.clip_in_place, reach=lambda options: 10),
    "standardize_recording": StepType(scaling.standardize_recording, removes_gain=True),
    "standardize_iqr": StepType(
        scaling.standardize_iqr, removes_gain=True, in_place=scaling.iqr_in_place
    ),
    "standardize_pattern": StepType(
        scaling.standardize_pattern, on_epochs=True, removes_gain=True, is_local=True
    ),
    "hann_spectrogram": _spectrogram(spectrograms.hann_spectrogram),
    "tukey_spectrogram": _spectrogram(spectrograms.tukey_spectrogram),
    "hamming_spectrogram": _spectrogram(spectrograms.hamming_spectrogram),
    "expect_rate": StepType(shhs_scaling.expect_rate),
    "subtract_mean": StepType(shhs_scaling.subtract_mean),
    "scale_microvolts": StepType(shhs_scaling.scale_microvolts),
    "standardize_to_template": StepType(
        shhs_scaling.standardize_to_template, on_epochs=True, removes_gain=True
    ),
    "band_features": StepType(
        band_features, on_epochs=True, removes_gain=True, needs_waveforms=True
    ),
    FITTED: StepType(_wait_for_other_channels, on_epochs=True, is_local=True),
}


@dataclass(frozen=True, init=False, repr=False)
class Step:
    """One step of a `Recipe`, such as ``Step("emg_high_pass", kinds=["emg"], cutoff=10)``.

    Parameters
    ----------
    name : str
        The public function of `sleepzoo.preprocessing` to apply to each channel, or another
        step of the manual's table.
    kinds : sequence of {"eeg", "eog", "emg", "ecg"}, optional
        Apply it to these kinds of channel only.
    options : mapping, optional
        That function's keyword options.
    **keywords
        The same, given one by one.

    Examples
    --------
    >>> step = sz.Step("emg_high_pass", kinds=["emg"], cutoff=10)
    >>> step.applies_to("emg"), step.applies_to("eeg")
    (True, False)
    """

    name: str
    kinds: tuple[str, ...] | None
    options: Mapping[str, Any]

    def __init__(
        self,
        name: str,
        *,
        kinds: Iterable[str] | None = None,
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        check_choice("A step's name", name, STEPS)
        chosen = {**(options or {}), **keywords}
        try:
            _check_options(name, chosen)
            if kinds is not None:
                kinds = (kinds,) if isinstance(kinds, str) else tuple(kinds)
                _check_kinds(name, kinds)
        except SleepzooError as error:
            raise SleepzooError(f"Step {name!r}: {error}") from None
        plain = json.loads(json.dumps(chosen, default=lambda array: array.tolist()))
        for field, value in {"name": name, "kinds": kinds, "options": plain}.items():
            object.__setattr__(self, field, value)

    @property
    def type(self) -> StepType:
        """The step's entry in the table."""
        return STEPS[self.name]

    def applies_to(self, kind: str) -> bool:
        """Say whether channels of this kind go through the step."""
        return self.kinds is None or kind in self.kinds

    def run(self, values: Floats, facts: Mapping[str, Any]) -> Floats:
        """Apply the step to one channel."""
        needed = {name: facts[name] for name in self.type.needs}
        return self.type.function(values, **needed, **self.options)

    def to_dict(self) -> dict[str, Any]:
        """Return JSON data, which ``Step(**data)`` reads back."""
        kinds = None if self.kinds is None else list(self.kinds)
        return {"name": self.name, "kinds": kinds, "options": dict(self.options)}

    def __hash__(self) -> int:
        return hash((self.name, self.kinds))

    def __repr__(self) -> str:
        shown = {**({"kinds": self.kinds} if self.kinds else {}), **self.options}
        parts = (f"{k}={'[...]' if isinstance(v, list) else repr(v)}" for k, v in shown.items())
        return f"Step({', '.join([repr(self.name), *parts])})"


def _check_options(name: str, options: Mapping[str, Any]) -> None:
    parameters = _signature(STEPS[name].function).parameters.values()
    defaults = {
        parameter.name: parameter.default
        for parameter in parameters
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    if options and not defaults:
        raise SleepzooError(f"It takes no options. Remove {next(iter(options))!r}.")
    for option in options:
        check_choice("An option", option, defaults)
    for option, default in defaults.items():
        if default is inspect.Parameter.empty and option not in options:
            raise SleepzooError(f"It needs {option}=.")
    check_options(**options)
    if {"low", "high"} <= defaults.keys():
        settings = {**defaults, **options}
        filters.check_edges(settings["low"], settings["high"])


def _check_kinds(name: str, kinds: tuple[str, ...]) -> None:
    for kind in kinds or [None]:
        check_choice("A channel kind", kind, KINDS)
    if STEPS[name].resamples or (STEPS[name].on_epochs and name != "standardize_pattern"):
        raise SleepzooError("It must apply to every channel. Remove kinds=.")
