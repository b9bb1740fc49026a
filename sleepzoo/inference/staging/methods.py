"""How a night was staged, as a paragraph for a paper."""

import inspect
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from sleepzoo.core.channels.context import sites_by_position
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, class_names
from sleepzoo.core.support.display import printable
from sleepzoo.core.version import VERSION
from sleepzoo.inference.card import OWN_HEAD, Card
from sleepzoo.inference.citations import references
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import FITTED, RESAMPLE, Step

if TYPE_CHECKING:
    from sleepzoo.inference.staging.staging import Staging, StagingCall

# A step that is not listed goes by its name.
_STEPS = {
    "notch": "a notch at the mains frequency",
    "emg_high_pass": "a high-pass filter",
    "remove_ecg_artefact": "removal of the ECG artefact",
    "butterworth_band_pass": "a Butterworth filter",
    "chebyshev_band_pass": "a Chebyshev filter",
    "fir_band_pass": "an FIR filter",
    "median_filter": "a median filter",
    "simple_sleep_filter": "SimpleSleepNet's filter",
    "clip": "clipping",
    "standardize_recording": "standardisation over the recording",
    "standardize_iqr": "scaling by the interquartile range",
    "standardize_pattern": "standardisation of each epoch",
    "hann_spectrogram": "a spectrogram with a Hann window",
    "tukey_spectrogram": "a spectrogram with a Tukey window",
    "hamming_spectrogram": "a spectrogram with a Hamming window",
    "subtract_mean": "removal of the mean",
    "expect_rate": "a check of the sampling rate",
    "standardize_to_template": "standardisation to the training data's spectrum",
    "band_features": "extraction of each second's relative band powers and wave shapes",
    FITTED: "standardisation by the training set's mean and deviation",
}
# A card's databases include those of the model's teachers and parents.
_DATABASES = {
    "published": "Its training data came from",
    "trained": "Its training data came from",
    "simulated": "Its targets were partly model-labelled, by models that were trained on",
}
_IN_HERTZ = ("low", "high", "cutoff", "frequency")


def methods(staging: "Staging") -> str:
    """Return the paragraph, and under it the numbered references."""
    source = staging._source
    cards = source.cards if source else ()
    cited = list(dict.fromkeys(text for card in cards for text in references(card)))
    marks = ", ".join(str(number + 1) for number in range(len(cited)))
    kind = f" ({staging.kind})" if staging.kind else ""
    channels = "channels" if len(staging.channels) > 1 else "channel"
    sentences = [
        f"Sleep was staged automatically into {_listed(class_names(staging.classes))} in "
        f"{EPOCH_SECONDS} s epochs with sleepzoo {VERSION} and the model {staging.model}{kind}"
        + (f" [{marks}]." if marks else "."),
        *_about_the_weights(cards),
        f"Its input was the {channels} {_listed(staging.channels)}." if staging.channels else "",
        *(_about_the_cap(source) if source else ()),
        f"Its inputs for {_listed(staging.missing)} were left blank." if staging.missing else "",
        *(_about_the_run(source) if source else ()),
        "Each epoch was staged as it ended, without later signal." if staging._is_live else "",
        *_about_the_epochs(staging),
    ]
    listing = "\n".join(f"[{number}] {text}" for number, text in enumerate(cited, 1))
    paragraph = printable(" ".join(filter(None, sentences)))
    return f"{paragraph}\n\n{listing}".strip()


def _about_the_weights(cards: tuple[Card, ...]) -> Iterable[str]:
    for card in cards[:1]:
        if len(cards) > 1:
            yield f"It is an ensemble of {_listed(member._cited_as for member in cards[1:])}."
        if card.parent:
            yield f"It was fine-tuned from {card.parent}."
        if card.architecture.endswith(OWN_HEAD):
            yield "The layers after its epoch encoder were replaced with a custom head."
        if card.learnt_from:
            yield f"Its weights derive in part from {_listed(card.learnt_from)}."
        if card.training_databases:
            databases = (name.upper().replace("_", "-") for name in card.training_databases)
            lead = _DATABASES.get(card.origin, "It learnt, directly or through other models, from")
            yield f"{lead} {_listed(databases)}."


def _about_the_cap(source: "StagingCall") -> Iterable[str]:
    sites = sites_by_position(source.recording)
    channels = (each.channel for _, rows in source.inputs for each in rows if each)
    # A difference that the user chose, such as "E50-E29", stands for no site.
    labels = dict.fromkeys(label for c in channels if not c.trace.vague for label, _ in c.terms)
    if used := [f"{label} for {sites[label]}" for label in labels if label in sites]:
        yield f"The cap's electrodes nearest to the standard sites were used: {_listed(used)}."


def _about_the_run(source: "StagingCall") -> Iterable[str]:
    recipes = [recipe for recipe, _ in source.inputs]
    for number, recipe in enumerate(recipes, 1):
        lead = "Preprocessing" if len(recipes) == 1 else f"Preprocessing {number} of {len(recipes)}"
        window = f"windows of {recipe.context} epochs" if recipe.context > 1 else "single epochs"
        yield f"{lead} consisted of {_listed(_steps_in_words(recipe))}."
        yield f"The network read {window}."
    if any(recipe.avoid_faults for recipe in recipes):
        yield "A channel was left out while it had a fault, if a better one was available."
    if source.stride:
        yield f"Windows were {source.stride} epochs apart."
    if source.padded:
        yield "The recording's ends were padded with silence."
    if source.mc_passes:
        yield f"Probabilities were averaged over {source.mc_passes} passes of Monte Carlo dropout."
    if source.is_merged:
        yield "The probabilities of the model's stages were added up into these classes."


def _about_the_epochs(staging: "Staging") -> Iterable[str]:
    if unscored := np.sum(staging.stages == UNSCORED):
        yield f"For lack of signal, {unscored} of {len(staging)} epochs were left unscored."
    first = "the first scored epoch" if staging.lights_off is None else "lights off"
    last = "the last scored epoch" if staging.lights_on is None else "lights on"
    yield f"Sleep statistics were computed from {first} to {last}."


def _steps_in_words(recipe: Recipe) -> Iterable[str]:
    resampling = f"resampling to {recipe.sampling_rate:g} Hz"
    if not any(step.type.resamples for step in recipe.steps):
        yield resampling
    for step in recipe.steps:
        words = _STEPS.get(step.name, step.name.replace("_", " "))
        if step.type.resamples:
            words = resampling if step.name == RESAMPLE else f"{words} with {resampling}"
        details = [f"{_listed(kind.upper() for kind in step.kinds)} only"] if step.kinds else []
        details += _options_in_words(step)
        yield f"{words} ({', '.join(details)})" if details else words


def _options_in_words(step: Step) -> Iterable[str]:
    """Defaults are named too, since a reader has no code at hand."""
    for name, parameter in inspect.signature(step.type.function).parameters.items():
        value, words = step.options.get(name, parameter.default), name.replace("_", " ")
        if parameter.kind is not parameter.KEYWORD_ONLY or not isinstance(value, int | float | str):
            continue
        if isinstance(value, bool):
            yield words if value else f"no {words}"
        else:
            yield f"{words} {value} Hz" if name in _IN_HERTZ else f"{words} {value}"


def _listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
