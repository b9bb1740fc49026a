"""The table of the zoo's own architectures. A variant is one line of options."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from sleepzoo.core.support.validation import check_count
from sleepzoo.models import paper_settings as papers
from sleepzoo.models.settings import TrainingSettings
from sleepzoo.models.spec import LateBuilder, ModelSpec
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.recipes import alvarez_recipe, base_cnn_recipe, recipe_for, zhang_recipe


class _Entry(NamedTuple):
    builder: str  # "module.function"
    settings: TrainingSettings
    description: str
    options: Mapping[str, Any] = {}


def _alvarez_2021(family: str, title: str, lengths: tuple[int, ...]) -> dict[str, _Entry]:
    return {
        f"{family}{suffix}_{length}": _Entry(
            f"cnn_lstm.{family}",
            papers.ALVAREZ_2021,
            f"{title} on {length} {signals} epoch{'s' * (length > 1)} (Alvarez-Estevez 2021)",
            {"sequence_length": length},
        )
        for suffix, signals in (("", "raw"), ("_f", "filtered"))
        for length in lengths
    }


ZOO = {
    "base_cnn": _Entry(
        "base_cnn.base_cnn",
        papers.ALVAREZ_2020,
        "CNN with short kernels on 1 filtered epoch (Alvarez-Estevez 2020)",
    ),
    **_alvarez_2021("cnn", "CNN", (1, 3, 5, 7)),
    **_alvarez_2021("cnn_lstm", "CNN and LSTM", (3, 5, 7)),
    "spectrogram_cnn_lstm": _Entry(
        "spectrogram_cnn_lstm.spectrogram_cnn_lstm",
        papers.ZHANG_2019,
        "A CNN and an LSTM on each channel's spectrogram (Zhang 2019)",
    ),
    "se_cnn_lstm": _Entry(
        "se_cnn_lstm.se_cnn_lstm",
        papers.YAN_2021,
        "Channel mixing, squeeze-and-excitation blocks and an LSTM (Yan 2021)",
    ),
    "deep_sleep_net_lite": _Entry(
        "deep_sleep_net_lite.deep_sleep_net_lite",
        papers.DEEP_SLEEP_NET_LITE,
        "Two-branch CNN on 90 s of one EEG (Fiorillo 2021)",
    ),
    "simple_sleep_net": _Entry(
        "simple_sleep_net.simple_sleep_net",
        papers.SIMPLE_SLEEP_NET,
        "GRUs with attention on spectrograms of 21 epochs (Guillot 2020)",
    ),
    "robust_sleep_net": _Entry(
        "robust_sleep_net.robust_sleep_net",
        papers.ROBUST_SLEEP_NET,
        "GRUs with attention over any set of channels (Dreem)",
    ),
    "any_montage_net": _Entry(
        "any_montage_net.any_montage_net",
        TrainingSettings(),
        "Band powers of any EEG, EOG and EMG channels, and a GRU over long context (this library)",
    ),
}

# Options that change the input alone, and so never reach the builder.
_RECIPE_OPTIONS = {"base_cnn": ("normalisation", "filtered")}


def zoo_spec(name: str, options: Mapping[str, Any]) -> ModelSpec:
    """Return a zoo architecture with ``options`` bound, and the recipe that they call for."""
    entry = ZOO[name]
    builder = functools.partial(LateBuilder(*entry.builder.split(".")), **entry.options)
    spec = ModelSpec(name, builder, _recipe(name, options), entry.settings, entry.description)
    return spec.bind(options, _RECIPE_OPTIONS.get(name, ()))


def _recipe(name: str, options: Mapping[str, Any]) -> Recipe:
    if name == "base_cnn":
        return base_cnn_recipe(**{k: v for k, v in options.items() if k in _RECIPE_OPTIONS[name]})
    recipe = zhang_recipe(raw=True) if options.get("variant") == "raw_cnn" else recipe_for(name)
    if "sampling_rate" in options:
        recipe = dataclasses.replace(recipe, sampling_rate=options["sampling_rate"])
    if "sequence_length" not in options:
        return recipe
    length = options["sequence_length"]
    check_count("sequence_length", length)
    if ZOO[name].builder == "cnn_lstm.cnn":
        return alvarez_recipe(length, filtered="_f_" in name, joined=True)
    # Zhang's network scores the last epoch of its window, the others the middle one.
    target = length - 1 if name == "spectrogram_cnn_lstm" and length > 2 else None
    return dataclasses.replace(recipe, context=length, target=target)
