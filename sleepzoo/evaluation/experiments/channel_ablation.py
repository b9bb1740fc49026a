"""Yan's channel ablation: what each channel, and each fusion of signal kinds, is worth."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.core.channels.selection import ChannelChoice, named_kinds
from sleepzoo.core.errors import SleepzooError
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.benchmark import benchmark
from sleepzoo.evaluation.contenders import with_options
from sleepzoo.evaluation.reports.leaderboard import BenchmarkResults
from sleepzoo.evaluation.reports.predictions import usable_nights


def channel_ablation(
    model: Any,
    dataset: Any,
    *,
    sets: Iterable[ChannelChoice] | Mapping[str, ChannelChoice] | None = None,
    skip_bad: bool = False,
    progress: bool = True,
    **options: Any,
) -> BenchmarkResults:
    """Benchmark one model on several sets of channels, all on the same folds.

    Parameters
    ----------
    model : str, ModelSpec, Stager, Ensemble or Contender
        An architecture is built and trained for each set. Weights are used as they are, which
        shows what losing a channel costs them.
    dataset : Dataset or path
    sets : list of channel choices, or a mapping of names to them, optional
        As in ``["C4-M1", ["C4-M1", "E1-M2"]]``. By default, each channel of the first night
        alone, and every combination of its kinds: EEG, EOG, EMG and ECG.
    skip_bad, progress, **options
        As in ``benchmark``.

    Returns
    -------
    BenchmarkResults
        With an entry for each set.
    """
    if "channels" in options:
        raise SleepzooError("An ablation sets the channels itself. List your choices in sets=.")
    nights = usable_nights(dataset, [], skip_bad=skip_bad, progress=progress)
    if sets is None:
        sets = _singles_and_fusions(nights)
    elif not isinstance(sets, Mapping):
        listed = [sets] if isinstance(sets, str) else sets
        sets = {" + ".join(name for name, _ in named_kinds(each)): each for each in listed}
    models = {name: with_options(model, channels=channels) for name, channels in sets.items()}
    return benchmark(models, nights, skip_bad=skip_bad, progress=progress, **options)


def _singles_and_fusions(nights: Dataset) -> dict[str, ChannelChoice]:
    channels = find_channels(nights[0].recording())
    if not channels:
        raise SleepzooError(
            f"{nights[0].name} has no channel that is recognised. Say what they are, as in "
            "sets=[{'X1': 'eeg'}, {'X1': 'eeg', 'X2': 'eog'}]."
        )
    sets: dict[str, ChannelChoice] = {channel.name: [channel.name] for channel in channels}
    kinds = list(dict.fromkeys(channel.kind for channel in channels))
    for size in range(1, len(kinds) + 1):
        for fused in itertools.combinations(kinds, size):
            names = [channel.name for channel in channels if channel.kind in fused]
            if len(names) > 1:
                sets[f"all {' + '.join(fused).upper()}"] = names
    return sets
