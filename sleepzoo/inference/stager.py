"""A Stager: a recipe, a card, and a network that runs in Keras or in ONNX Runtime."""

import copy
import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.display import html_table, printable
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.night import Night
from sleepzoo.inference.card import Card
from sleepzoo.inference.predict import describe_input, stage_recording
from sleepzoo.inference.presets.catalog import embedded_file
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.runtime.onnx_runner import OnnxNetwork
from sleepzoo.inference.runtime.windows import Runner, slide
from sleepzoo.inference.staging.staging import Staging
from sleepzoo.inference.storage.archive import open_archive, read_member
from sleepzoo.inference.storage.fingerprints import design_fingerprint
from sleepzoo.preprocessing.quality.good_channels import QualityChecks
from sleepzoo.preprocessing.quality.selection import Selection
from sleepzoo.preprocessing.recipe import Prepared, Recipe

if TYPE_CHECKING:
    import keras
    import mne

# Whatever needs TensorFlow is imported late here, since a preset's ONNX twin stages without it.


class Stager:
    """A trained network, with the recipe that prepares its input and the card that describes it.

    Parameters
    ----------
    model : keras.Model
        Maps windows (batch, context, channels, *features), and optionally their positions
        (batch, context), to probabilities (batch, classes) or (batch, context, classes). A
        plain network on (samples, channels) or (epochs, samples, channels) is adapted to that.
    recipe : Recipe
        Which channels the network reads, and how they are prepared.
    card : Card, optional
        Its name, where the weights came from, and what they were measured on.
    decoding : Decoding, optional
        The stride, the rule that combines windows, and the temperature.

    Attributes
    ----------
    model, recipe, card, decoding
        As given. Each can be replaced. The default preset runs on an ONNX copy of its network
        until you ask for ``model``. From then on that network runs, with any change you make.
    history
        The course of training, on a Stager that ``train`` or ``fine_tune`` returned, and
        otherwise None. It is not saved.

    Examples
    --------
    >>> spec = sz.models.get_spec("chambon_net")
    >>> stager = sz.Stager(spec.build(), spec.recipe)  # Untrained, here.
    >>> stager.recipe.context
    21
    """

    # What runs is the ONNX network while there is one, and otherwise the Keras network.
    _onnx: OnnxNetwork | None = None
    _keras: "keras.Model | None" = None
    _preset: str | None = None  # the embedded preset from which the Keras network can be loaded
    _exported_parameters = 0

    def __init__(
        self,
        model: "keras.Model",
        recipe: Recipe,
        card: Card | None = None,
        *,
        decoding: Decoding | None = None,
    ) -> None:
        from sleepzoo.inference.plain_networks import with_plain_input
        from sleepzoo.models.checks import check_network

        if not isinstance(recipe, Recipe):
            raise SleepzooError(f"A Stager needs a Recipe, not a {type(recipe).__name__}.")
        if not isinstance(card, Card | None) or not isinstance(decoding, Decoding | None):
            raise SleepzooError("card must be a sz.inference.Card, and decoding a Decoding.")
        if recipe.needs_fit:
            raise SleepzooError(
                "The recipe lacks the statistics of its training set. Use the one that "
                "recipe.fit returned for the nights that the network was trained on."
            )
        model = with_plain_input(model, recipe)
        check_network(model, recipe)
        self.model = model
        self.recipe = recipe
        self.card = card or Card(name=model.name, architecture=model.name)
        self.decoding = decoding or Decoding()
        self.history: Any = None
        self._traced: dict[Any, Any] = {}

    @classmethod
    def _on_onnx(
        cls, network: OnnxNetwork, manifest: dict[str, Any], preset: str | None = None
    ) -> "Stager":
        """Return the Stager of an exported file, or of an embedded ``preset`` with a twin."""
        stager = cls.__new__(cls)
        stager.recipe = Recipe.from_dict(manifest["recipe"])
        stager.card = Card.from_dict(manifest["card"])
        stager.decoding = Decoding(**manifest["decoding"])
        stager.history, stager._traced = None, {}
        stager._onnx, stager._preset = network, preset
        stager._exported_parameters = manifest["parameters"]
        return stager

    @property
    def model(self) -> "keras.Model":
        """The Keras network. Since you may change it, it does the staging from now on."""
        network = self._network()
        self._onnx = None
        return network

    @model.setter
    def model(self, network: "keras.Model") -> None:
        self._keras, self._onnx = network, None

    @property
    def classes(self) -> int:
        """The number of stages that the network tells apart."""
        if self._onnx:
            return self._onnx.runner().output_shape[-1] or 0
        return int(self._network().outputs[0].shape[-1])

    @property
    def recipes(self) -> tuple[Recipe, ...]:
        """The model's one recipe."""
        return (self.recipe,)

    def stage(
        self,
        recording: "PathLike | Recording | mne.io.BaseRaw",
        *,
        channels: ChannelChoice = None,
        stride: int | None = None,
        padded: bool = False,
        mc_passes: int = 0,
        seed: int = 0,
        classes: int | None = None,
    ) -> Staging:
        """Score every whole 30 s epoch of a recording.

        Parameters
        ----------
        recording : path, Recording or mne.io.Raw
            The night: a file such as an EDF or BDF, or its signals.
        channels : str, sequence of str, or mapping of label to kind, optional
            The channels to use. By default they are recognised by their labels.
        stride : int, optional
            Epochs between windows, in place of the model's own. Larger is faster. A network
            that scores one epoch of each window ignores it, with a warning.
        padded : bool
            Let windows run past the recording's ends into silence, as the authors of the
            published checkpoints do. It is less accurate near the ends.
        mc_passes : int
            Passes of Monte Carlo dropout (30 is usual). The result then has a ``variance``.
        seed : int
            Seeds the dropout, and so needs ``mc_passes``.
        classes : {2, 3, 4, 5}, optional
            Fewer than the model's own: W/Sleep, W/NREM/REM or W/Light/Deep/REM. The probabilities
            are added up, and the stage is the likeliest class.

        Returns
        -------
        Staging
            Epochs in which every EEG and EOG in use is flat or missing are unscored.

        Examples
        --------
        >>> sz.load_pretrained("default").stage("night.edf", channels="C4-M1").channels
        ('C4-M1',)
        """
        return stage_recording(self, recording, channels, stride, padded, mc_passes, seed, classes)

    def predict(
        self,
        prepared: Prepared,
        *,
        stride: int | None = None,
        padded: bool = False,
        step: float = EPOCH_SECONDS,
    ) -> NDArray[np.float32]:
        """Return probabilities (steps, classes) for a prepared night; NaN for unusable epochs.

        Parameters
        ----------
        prepared : Prepared
            What ``recipe.prepare`` returned.
        stride : int, optional
            Epochs between windows, in place of the model's own. Larger is faster.
        padded : bool
            Let windows run past the recording's ends into silence.
        step : float
            The seconds from row to row. U-Sleep alone can go below 30, down to 1 / 128.

        Examples
        --------
        >>> stager = sz.load_pretrained("default")
        >>> stager.predict(stager.recipe.prepare("night.edf")).shape
        (120, 5)
        """
        if not isinstance(prepared, Prepared):
            raise SleepzooError(
                f"predict takes what stager.recipe.prepare returns, not a {type(prepared).__name__}"
                ". For a file or a Recording, use stager.stage. For an array of epochs, use "
                "sz.SleepClassifier(stager, sampling_rate=..., epochs=0)."
            )
        if step == EPOCH_SECONDS:
            return self._draw([prepared], stride, padded, 0, 0)[0]
        from sleepzoo.inference.runtime.keras_runner import finer_runner

        runner = self._made(finer_runner, step)
        rows = slide(runner, prepared, self.recipe, self._decoding_at(stride), padded)
        rows = rows.reshape(-1, self.classes)
        return rows / rows.sum(axis=1, keepdims=True)

    def embed(
        self,
        recording: "PathLike | Recording | Night | mne.io.BaseRaw",
        *,
        channels: ChannelChoice = None,
    ) -> NDArray[np.float32]:
        """Return the features from which the network's last layer tells the stages apart.

        Parameters
        ----------
        recording : path, Recording, Night or mne.io.Raw
            The night.
        channels : str, sequence of str, or mapping of label to kind, optional
            The channels to use. By default they are recognised by their labels.

        Returns
        -------
        float32 array, shape (epochs, features)
            The mean over the windows that score an epoch. NaN where ``stage`` gives no stage.

        Examples
        --------
        >>> features = sz.load_pretrained("default").embed("night.edf")
        >>> len(features) == sz.read_recording("night.edf").epochs
        True
        """
        from sleepzoo.inference.runtime.embedding import embed, feature_runner

        source = recording.recording() if isinstance(recording, Night) else recording
        prepared = self.recipe.prepare(source, channels)
        return embed(self._made(feature_runner), prepared, self.recipe, self.decoding)

    def copy(self) -> "Stager":
        """Return a Stager that shares nothing with this one."""
        return copy.deepcopy(self)

    def save(self, path: PathLike, *, half_precision: bool = False, private: bool = True) -> None:
        """Write one ``.keras`` archive, which ``load_stager`` opens.

        Parameters
        ----------
        path : path or str
            The file. It holds no signal, subject name or code. ``"hf://user/name"`` uploads it to
            the Hugging Face Hub, with a Markdown card.
        half_precision : bool
            Store kernels in 16 bits, which about halves the file. They load as float32.
        private : bool
            Whether a new repository on the Hub is private. An existing one stays as it is.

        Examples
        --------
        >>> sz.load_pretrained("default").save("small.keras", half_precision=True)
        """
        from sleepzoo.inference.storage import keras_files, sharing

        files = keras_files.to_files(self._network(), half_precision)
        sharing.save(path, self._manifest(), files, private)

    def _manifest(self) -> dict[str, Any]:
        return {
            "type": "stager",
            "card": self.card.to_dict(),
            "recipe": self.recipe.to_dict(),
            "decoding": dataclasses.asdict(self.decoding),
            "parameters": self._parameters(),
        }

    def _parameters(self) -> int:
        return self._exported_parameters if self._onnx else self._network().count_params()

    def _behaviour(self) -> list[object]:
        """Return all that decides the output, for ``fingerprint``."""
        network = (self._onnx.head, self._onnx.encoder) if self._onnx else self._keras
        return [[("recipe", self.recipe), ("decoding", self.decoding)], network]

    # The network

    def _has_keras(self) -> bool:
        """Tell whether there is a Keras network, which an exported ONNX file lacks."""
        return self._keras is not None or self._preset is not None

    def _network(self) -> "keras.Model":
        """Return the Keras network to code that does not change it, so the twin stays in use."""
        if self._keras is None:
            if self._preset is None:
                raise SleepzooError(
                    f"{printable(self.card.name)} came from an ONNX file, which holds no Keras "
                    "network. Use its .keras file."
                )
            from sleepzoo.inference.storage.keras_files import from_files

            with open_archive(embedded_file(self._preset)) as (_, archive):
                self._keras = from_files(lambda name: read_member(archive, name))
        return self._keras

    def _has_dropout(self) -> bool:
        """Tell whether Monte Carlo passes would differ. It loads the Keras network."""
        from sleepzoo.inference.runtime.dropout import has_dropout

        return has_dropout(self._network())

    def _runner(self, passes: int, seed: int) -> Runner:
        """Return the network, ready to run: plainly, or for ``passes`` draws of its dropout."""
        if self._onnx and not passes:
            return self._onnx.runner()
        if not self._has_keras():
            raise SleepzooError("An ONNX file has no dropout. Use the .keras file for mc_passes.")
        from sleepzoo.inference.runtime.dropout import MonteCarlo
        from sleepzoo.inference.runtime.keras_runner import make_runner

        return self._made(MonteCarlo).runner(passes, seed) if passes else self._made(make_runner)

    def _made(self, make: Callable[..., Any], *options: float) -> Any:
        """Return ``make(network, *options)``. That traces, so it is kept until a layer changes."""
        from sleepzoo.models.checks import check_network

        network = self._network()
        check_network(network, self.recipe)
        design = design_fingerprint(network)
        if self._traced.get("network") is not network or self._traced["design"] != design:
            self._traced = {"network": network, "design": design}
        if (make, options) not in self._traced:
            self._traced[make, options] = make(network, *options)
            self._traced["design"] = design_fingerprint(network)  # Running may change a layer.
        return self._traced[make, options]

    # What ``stage_recording`` and ``evaluate`` ask of a model. An Ensemble has the same methods.

    def _for_night(
        self, checks: QualityChecks, channels: ChannelChoice
    ) -> tuple["Stager", list[tuple[Recipe, Selection]]]:
        """Return the model as it stages this recording, and the inputs that its ``_draw`` takes."""
        return self, [(self.recipe, self.recipe._select(checks, channels))]

    def _draw(
        self, prepared: list[Prepared], stride: int | None, padded: bool, passes: int, seed: int
    ) -> NDArray[np.float32]:
        """Return probabilities (passes or 1, epochs, classes), given a night for each input."""
        decoding = self._decoding_at(stride)
        return slide(self._runner(passes, seed), prepared[0], self.recipe, decoding, padded)

    def _draw_with_members(
        self, prepared: list[Prepared], stride: int | None, padded: bool, passes: int, seed: int
    ) -> tuple[NDArray[np.float32], None]:
        """Return ``_draw``, and None where an Ensemble gives each member's probabilities."""
        return self._draw(prepared, stride, padded, passes, seed), None

    def _judged_on(self, classes: int) -> "Stager":
        """Return the model to run where its stages will be merged into ``classes``."""
        return self

    def _takes_stride(self) -> bool:
        """Tell whether the network scores whole windows, so that it can skip some."""
        return len(self._runner(0, 0).output_shape) > 2

    def _kind(self) -> str:
        return self.card.kind

    def _decoding_at(self, stride: int | None) -> Decoding:
        if stride is None:
            return self.decoding
        return dataclasses.replace(self.decoding, stride=stride)

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {**vars(self), "_keras": None, "_traced": {}}
        if self._onnx is None:
            from sleepzoo.inference.storage.keras_files import to_state

            state["_keras"] = to_state(self._network())
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._onnx is None:
            from sleepzoo.inference.storage.keras_files import from_state

            self._keras = from_state(state["_keras"])

    def __repr__(self) -> str:
        return (
            f"<Stager {printable(self.card.name)} ({self.card.kind}): "
            f"{describe_input(self.recipe)}, {self.classes} classes>"
        )

    def _repr_html_(self) -> str:
        rows = [("input", describe_input(self.recipe)), ("classes", self.classes)]
        return html_table((), [*self.card.rows(), *rows], "Stager")
