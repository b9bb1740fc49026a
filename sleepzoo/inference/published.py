"""The published presets: where their files are, and what they hold. It needs no TensorFlow."""

from dataclasses import dataclass, replace
from typing import Any

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.inference.card import Card
from sleepzoo.inference.presets import shhs_recipes
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import Step

_SOURCE = "https://raw.githubusercontent.com/Dreem-Organization"
_ROBUST_SOURCE = f"{_SOURCE}/RobustSleepNet/c8ff3f6f857299eb2bf2e9400483084d5ecd4106"
_SIMPLE_SOURCE = f"{_SOURCE}/dreem-learning-open/7592c4c307cc24fad5af4361e4609c2d3cfeb0b7"
_SHHS_SOURCE = (
    "https://raw.githubusercontent.com/guidogagl/physioex/"
    "f4e0af718dc9827580191485a4e7659eb07df173/physioex/train/models/checkpoints"
)
_LICENCE = "MIT (Dreem)"

_DATABASES = {
    "dodh": "DOD-H",
    "dodo": "DOD-O",
    "sleep_edf": "Sleep-EDF",
    "mass": "MASS",
    "mesa": "MESA",
    "shhs": "SHHS",
    "mros": "MrOS",
    "cap": "CAP",
}
# Kappa on ucddb022, on dynamo, and on both pooled, for each database that was left out.
_KAPPAS = {
    "dodh": (0.794, 0.899, 0.818),
    "dodo": (0.775, 0.850, 0.794),
    "sleep_edf": (0.778, 0.845, 0.798),
    "mass": (0.707, 0.748, 0.724),
    "mesa": (0.776, 0.846, 0.795),
    "shhs": (0.763, 0.750, 0.772),
    "mros": (0.731, 0.850, 0.758),
}
_ENSEMBLE_KAPPAS = (0.785, 0.897, 0.810)


@dataclass(frozen=True)
class Published:
    """One network, whose checkpoint is at ``url``."""

    url: str
    sha256: str
    recipe: Recipe
    card: Card
    parameters: int
    citation: str = ""  # of the weights, if they are not from the architecture's own paper


@dataclass(frozen=True)
class PublishedEnsemble:
    """The mean of several presets."""

    members: tuple[str, ...]
    card: Card


def _measured(ucddb022: float, dynamo: float, pooled: float) -> dict[str, Any]:
    return {
        "kappa": {"ucddb022": ucddb022, "dynamo": dynamo},
        "pooled_kappa": pooled,
        "method": "against human scorers, on 888 epochs of one EEG channel, at stride 1",
    }


def _robust(held_out: str, authors_kappa: float, folder: str, sha256: str) -> Published:
    card = Card(
        name=f"robust_sleep_net.without_{held_out}",
        architecture="robust_sleep_net",
        origin="published",
        description="RobustSleepNet by Guillot and Thorey (Dreem), for any channels, trained on "
        f"about a thousand nights from seven databases, without {_DATABASES[held_out]}.",
        licence=_LICENCE,
        measurements={
            **_measured(*_KAPPAS[held_out]),
            "authors_kappa": {_DATABASES[held_out]: authors_kappa},
        },
        training_databases=tuple(name for name in _DATABASES if name != held_out),
    )
    url = f"{_ROBUST_SOURCE}/pretrained_model/{folder}/best_model.gz"
    return Published(url, sha256, _ROBUST_RECIPE, card, 180_343)


def _simple(database: str, eeg: str, parameters: int, sha256: str) -> Published:
    # The weights know each derivation by its place, so no other EEG may stand in for one. They
    # were trained with channels silenced at random, so silence is what a missing one gets.
    slots = [Slot("eeg", (name,), exact=True) for name in eeg.split()]
    slots += [Slot("emg"), Slot("ecg"), Slot("eog", ("E1-M2",)), Slot("eog", ("E2-M1",))]
    recipe = Recipe(Montage(tuple(slots)), 100, _SIMPLE_STEPS, context=21)
    card = Card(
        name=f"simple_sleep_net.{database}",
        architecture="simple_sleep_net",
        origin="published",
        description=f"SimpleSleepNet by Guillot et al. (Dreem), trained on {_DATABASES[database]} "
        f"and its {len(slots)} channels in microvolts.",
        licence=_LICENCE,
        training_databases=(database,),
    )
    url = f"{_SIMPLE_SOURCE}/pretrained_model/{database}/simple_sleep_net/best_model.gz"
    recipe = replace(recipe, absent_value=recipe.silent_value)
    return Published(url, sha256, recipe, card, parameters)


def _shhs_card(architecture: str, title: str, scaling: str, *kappas: float) -> Card:
    return Card(
        name=f"{architecture}.shhs",
        architecture=architecture,
        origin="published",
        description=f"{title}, trained on one central EEG of SHHS by the authors of PhysioEx. "
        f"Their scaling is not published, so this is ours: the mean is subtracted, and {scaling}.",
        licence="MIT (Guido Gagliardi)",
        measurements={
            "kappa": dict(zip(("dynamo", "sc4001", "ucddb022"), kappas[:3], strict=True)),
            "pooled_kappa": kappas[3],
            "method": "against human scorers, on 1,120 epochs of one EEG channel, at stride 1; "
            "the scaling was chosen on the same recordings",
        },
        training_databases=("shhs",),
    )


# A preset's recipe never changes, whatever becomes of its architecture's.
_SIMPLE_STEPS = (
    Step("simple_sleep_filter"),
    Step("clip", limit=500, rescale=True),
    Step("hann_spectrogram", window=256, hop=100),
)
_ROBUST_SLOTS = [Slot("eeg", ("C4-M1",)), Slot("eeg", ("C3-M2",))]
_ROBUST_SLOTS += [Slot("eog", ("E1-M2",)), Slot("eog", ("E2-M1",)), Slot("emg")]
_ROBUST_STEPS = (
    Step("butterworth_band_pass", low=0.2, high=30),
    Step("resample"),
    Step("standardize_iqr", outlier_limit=40),
    Step("clip", limit=20, rescale=True),
    Step("hann_spectrogram", window=128, hop=60),
)
_ROBUST_RECIPE = Recipe(Montage(tuple(_ROBUST_SLOTS), flexible=True), 60, _ROBUST_STEPS, context=21)
_ROBUST = [
    _robust(
        "dodh",
        0.83,
        "fdbd193a-0408-4fc8-9a6a-a18351459512",
        "07ed101eb18e0bff0d72f5f547e261edc5cc4bf7c7de41fe1d5d7f9d96c4a9f7",
    ),
    _robust(
        "dodo",
        0.77,
        "a2eb4aed-90de-4968-8535-a424588c0dfa",
        "e79d91595e25feece64348a1e3ca537529e0a3a28a5eaecfacfdb5ed68a13eb0",
    ),
    _robust(
        "sleep_edf",
        0.76,
        "0dfcee73-055a-4c4d-929c-8fdf630e14f1",
        "f25df5e1efc3c43ef1d487f03b3430ef691070bb58fca78b560150e23f63fe0a",
    ),
    _robust(
        "mass",
        0.75,
        "415fe39c-0729-41b6-bf8a-a04570042f5c",
        "e92df6faeb56fe36367918a1330a2edb648aa0ad8cbac7d67a59b02f941d4189",
    ),
    _robust(
        "mesa",
        0.76,
        "e5844e92-6b9b-4033-8362-2f139c7bab0e",
        "97d86e0c2c1dd6628205a5ea5727800124b9bb60d3978acf8e87d702f491c3b1",
    ),
    _robust(
        "shhs",
        0.78,
        "8f1969fa-0f79-426e-aaa5-7ab3a076a215",
        "5326139c6d03a5c3e1bfc6f508975ae1904e9456df8a808fcd23611c9a786586",
    ),
    _robust(
        "mros",
        0.76,
        "be685bd5-eaab-4c22-b2e6-c487ecc8773c",
        "ba5c89d648257526f6f80cdc0f7bee00964bb02c9e3a0355f2ebefac683620e1",
    ),
]
_SIMPLE = [
    _simple(
        "dodh",
        "C3-M2 F4-M1 F3-F4 F3-M2 F4-O2 F3-O1 Fp1-F3 Fp1-M2 Fp1-O1 Fp2-F4 Fp2-M1 Fp2-O2",
        111_012,
        "78164db1633b79889e354f690671e99b5a1380ced2d808d01e12c0540fc70129",
    ),
    _simple(
        "dodo",
        "C3-M2 C4-M1 F3-F4 F3-M2 F4-O2 F3-O1 O1-M2 O2-M1",
        92_896,
        "91e60ec68d2b3f802815f053058e3dc02d2682371b9c5d4e4a475b33998157a7",
    ),
]
_PHYSIOEX = "Gagliardi G et al. (2025). PhysioEx. doi:10.1088/1361-6579/adaf73"
_SHHS = [
    Published(
        f"{_SHHS_SOURCE}/seqsleepnet-EEG-L%3D21-test_acc%3D0.864.ckpt",
        "31ba275153f61df9f282bbe7d0ce28dde4a8228fd79dfac0112878379e99b888",
        shhs_recipes.SEQ_SLEEP_NET,
        _shhs_card(
            "seq_sleep_net",
            "SeqSleepNet by Phan et al.",
            "each frequency is standardised halfway between the recording's own mean and a "
            "template from three real recordings",
            *(0.812, 0.863, 0.852, 0.861),
        ),
        133_093,
        _PHYSIOEX,
    ),
    Published(
        f"{_SHHS_SOURCE}/chambon-EEG-L%3D21-test_acc%3D0.843.ckpt",
        "0c513a89c38e5d698820b5b624d84b926fa2cdd36c2a4850d5fa5cfc2b9f8eb4",
        shhs_recipes.CHAMBON_NET,
        _shhs_card(
            "chambon_net",
            "The CNN by Chambon et al.",
            "the signal is divided by 25 uV, or by its own sd if its unit is unknown. Beyond the "
            "ends, the first or last epoch is repeated",
            *(0.826, 0.719, 0.765, 0.785),
        ),
        17_901,
        _PHYSIOEX,
    ),
]
# The checkpoint that had the most nights also goes by a shorter name.
_DREEM_CARD = replace(
    _ROBUST[0].card,
    name="robust_sleep_net.dreem",
    measurements={
        **_ROBUST[0].card.measurements,
        "f1": {"W": 0.87, "N1": 0.42, "N2": 0.91, "N3": 0.95, "REM": 0.99},
        "minutes_against_scorers": {"W": 0.85, "N1": 1.24, "N2": 1.09, "N3": 0.96, "REM": 1.03},
    },
)
_DREEM = replace(_ROBUST[0], card=_DREEM_CARD)

PUBLISHED = {preset.card.name: preset for preset in [_DREEM, *_ROBUST, *_SIMPLE, *_SHHS]}

DREEM_ENSEMBLE = PublishedEnsemble(
    tuple(preset.card.name for preset in _ROBUST),
    Card(
        name="robust_sleep_net.dreem_ensemble",
        architecture="robust_sleep_net",
        origin="published",
        description="The mean of the seven RobustSleepNets by Guillot and Thorey (Dreem).",
        licence=_LICENCE,
        measurements=_measured(*_ENSEMBLE_KAPPAS),
        training_databases=tuple(_DATABASES),
    ),
)
