"""Each architecture's recipe."""

import dataclasses
from collections.abc import Callable
from functools import partial

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.support.validation import check_choice
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import FITTED, RESAMPLE, Step

_EEG = Slot("eeg", ("C4-M1",), required=True)
_SECOND_EEG = Slot("eeg", ("C3-M2",))
_LEFT_EOG = Slot("eog", ("E1-M2",))
_RIGHT_EOG = Slot("eog", ("E2-M1",))
_EMG = Slot("emg")
_ECG = Slot("ecg")

_ALVAREZ_MONTAGE = Montage((_EEG, _SECOND_EEG, _EMG, Slot("eog", ("E1-E2", "E1-M2"))))
_ALVAREZ_FILTERS = (
    Step("notch", kinds=("eeg", "emg")),
    Step("emg_high_pass", kinds=("emg",)),
    Step("remove_ecg_artefact", kinds=("eeg", "eog", "emg")),
    Step(RESAMPLE),
)
_BASE_CNN_SCALING = {
    "epoch": (Step("standardize_pattern"),),
    "training_set": (Step(FITTED),),
    "none": (),
}

_DOD_BAND = Step("butterworth_band_pass", low=0.4, high=18, zero_phase=False)
_DOD_SCALE = Step("clip", limit=500, rescale=True)
SIMPLE_SLEEP_STEPS = (
    Step("simple_sleep_filter"),
    _DOD_SCALE,
    Step("hann_spectrogram", window=256, hop=100),
)


def alvarez_recipe(length: int = 1, filtered: bool = False, *, joined: bool = False) -> Recipe:
    """Return the recipe of Alvarez-Estevez and Rijsman (2021) for windows of ``length`` epochs.

    A ``joined`` window (CNN_L) is one pattern, which only the network can standardise, since an
    epoch is in several. The recipe then merely removes each recording's gain and offset.
    """
    scaling = Step("standardize_recording" if joined and length > 1 else "standardize_pattern")
    steps = (*(_ALVAREZ_FILTERS if filtered else ()), scaling)
    return Recipe(_ALVAREZ_MONTAGE, 100, steps, length)


def base_cnn_recipe(normalisation: str = "epoch", filtered: bool = True) -> Recipe:
    """Return the recipe of the 2020 paper, standardised by "epoch", "training_set" or "none"."""
    check_choice("normalisation", normalisation, _BASE_CNN_SCALING)
    steps = (*(_ALVAREZ_FILTERS if filtered else ()), *_BASE_CNN_SCALING[normalisation])
    return Recipe(_ALVAREZ_MONTAGE, 100, steps)


def zhang_recipe(raw: bool = False) -> Recipe:
    """Return the recipe of Zhang et al. (2019): spectrograms, or the ``raw`` signals."""
    eeg = Slot("eeg", ("C3-M2", "C4-M1"), required=True)
    montage = Montage((eeg, _LEFT_EOG, _RIGHT_EOG, _EMG))
    return Recipe(montage, 125, () if raw else (Step("tukey_spectrogram"),), context=2)


def yan_recipe() -> Recipe:
    """Return the recipe of Yan et al. (2021), with the six channels that it reads from SHHS."""
    steps = (
        Step("notch"),
        Step("butterworth_band_pass", kinds=("eeg", "ecg"), low=0.5, high=30, order=4),
        Step("butterworth_band_pass", kinds=("eog",), low=0.5, high=10, order=4),
        Step("butterworth_band_pass", kinds=("emg",), low=10, order=4),
        Step(RESAMPLE),
        Step("standardize_recording"),
    )
    return Recipe(Montage((_EEG, _SECOND_EEG, _LEFT_EOG, _RIGHT_EOG, _EMG, _ECG)), 125, steps)


def deep_sleep_net_lite_recipe() -> Recipe:
    """Return the recipe that Fiorillo et al. use on the Dreem Open Datasets."""
    return Recipe(Montage((_EEG,)), 100, (_DOD_BAND, Step(RESAMPLE), _DOD_SCALE), context=3)


def simple_sleep_net_recipe() -> Recipe:
    """Return SimpleSleepNet's recipe for one EEG. It takes any fixed montage in its place."""
    return Recipe(Montage((_EEG,)), 100, (*SIMPLE_SLEEP_STEPS, Step(FITTED)), context=21)


def robust_sleep_net_recipe() -> Recipe:
    """Return RobustSleepNet's recipe. The network standardises each window itself."""
    slots = (Slot("eeg", ("C4-M1",)), _SECOND_EEG, _LEFT_EOG, _RIGHT_EOG, _EMG)
    steps = (
        Step("butterworth_band_pass", low=0.2, high=30),
        Step(RESAMPLE),
        Step("standardize_iqr", outlier_limit=40),
        Step("clip", limit=20, rescale=True),
        Step("hann_spectrogram", window=128, hop=60),
    )
    return Recipe(Montage(slots, flexible=True), 60, steps, context=21)


def any_montage_net_recipe() -> Recipe:
    """Return the recipe of ``any_montage_net``: band powers of whatever channels there are."""
    frontal, occipital = Slot("eeg", ("F4-M1", "F3-M2")), Slot("eeg", ("O2-M1", "O1-M2"))
    central = Slot("eeg", ("C4-M1", "C3-M2"))
    montage = Montage((central, frontal, occipital, _LEFT_EOG, _RIGHT_EOG, _EMG), flexible=True)
    return Recipe(montage, 100, (Step("band_features"),), context=48)


_RECIPES: dict[str, Callable[[], Recipe]] = {
    "base_cnn": base_cnn_recipe,
    **{
        f"{family}{suffix}_{length}": partial(
            alvarez_recipe, length, filtered=bool(suffix), joined=family == "cnn"
        )
        for family, lengths in (("cnn", (1, 3, 5, 7)), ("cnn_lstm", (3, 5, 7)))
        for suffix in ("", "_f")
        for length in lengths
    },
    "spectrogram_cnn_lstm": zhang_recipe,
    "se_cnn_lstm": yan_recipe,
    "deep_sleep_net_lite": deep_sleep_net_lite_recipe,
    "simple_sleep_net": simple_sleep_net_recipe,
    "robust_sleep_net": robust_sleep_net_recipe,
    "any_montage_net": any_montage_net_recipe,
}


def recipe_for(architecture: str) -> Recipe:
    """Return the recipe of one of the zoo's own architectures."""
    check_choice("architecture", architecture, _RECIPES)
    return _RECIPES[architecture]()


def gain_invariant(recipe: Recipe) -> Recipe:
    """Return a variant of a recipe that needs no microvolts, for training a new network.

    Each channel is centred first, so that a causal filter sees no offset, and scaled by its
    interquartile range once it is filtered and resampled. A clip in microvolts becomes one at 20
    interquartile ranges. A recipe that already ignores the gain is returned as it is.
    """
    if any(step.type.removes_gain and step.kinds is None for step in recipe.steps):
        return recipe
    robust = Step("standardize_iqr")
    filters = [s for s in recipe.steps if not s.type.on_epochs and s.name != "clip"]
    clips = [Step("clip", limit=20) for step in recipe.steps if step.name == "clip"]
    on_epochs = [Step(FITTED) if s.name == FITTED else s for s in recipe.steps if s.type.on_epochs]
    steps = (*((robust, *filters) if filters else ()), robust, *clips, *on_epochs)
    return dataclasses.replace(recipe, steps=steps)
