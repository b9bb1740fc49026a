"""A Stager: a recipe, a Keras network and a card."""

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
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.night import Night
from sleepzoo.inference.card import Card
from sleepzoo.inference.predict import NetworkStager
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.runtime.windows import Runner, slide
from sleepzoo.inference.storage.archive import write_archive
from sleepzoo.preprocessing.recipe import Prepared, Recipe

if TYPE_CHECKING:
    import keras
    import mne

# Whatever needs TensorFlow is imported late here, since a preset's ONNX twin stages without it.


class Stager(NetworkStager):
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
        As given. Each can be replaced.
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

    @property
    def classes(self) -> int:
        """The number of stages that the network tells apart."""
        return int(self.model.outputs[0].shape[-1])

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
        if step == EPOCH_SECONDS or not isinstance(prepared, Prepared):
            return super().predict(prepared, stride=stride, padded=padded)
        from sleepzoo.inference.runtime.finer_steps import finer_runner

        decoding = dataclasses.replace(self.decoding, stride=stride or self.decoding.stride)
        rows = slide(finer_runner(self.model, step), prepared, self.recipe, decoding, padded)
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

    def save(self, path: PathLike, *, half_precision: bool = False) -> None:
        """Write one ``.keras`` archive, which ``load_stager`` opens.

        Parameters
        ----------
        path : path
            The file. It holds no signal, subject name or code.
        half_precision : bool
            Store kernels in 16 bits, which about halves the file. They load as float32.

        Examples
        --------
        >>> sz.load_pretrained("default").save("small.keras", half_precision=True)
        """
        from sleepzoo.inference.storage import keras_files

        write_archive(path, self._manifest(), keras_files.to_files(self.model, half_precision))

    def _manifest(self) -> dict[str, Any]:
        return {
            "type": "stager",
            "card": self.card.to_dict(),
            "recipe": self.recipe.to_dict(),
            "decoding": dataclasses.asdict(self.decoding),
            "parameters": self.model.count_params(),
        }

    def _runner(self, passes: int, seed: int) -> Runner:
        from sleepzoo.inference.runtime.dropout import MonteCarlo
        from sleepzoo.inference.runtime.keras_runner import make_runner

        return self._made(MonteCarlo).runner(passes, seed) if passes else self._made(make_runner)

    def _made(self, make: Callable[["keras.Model"], Any]) -> Any:
        """Return ``make(self.model)``, which traces the network, and so is done once."""
        from sleepzoo.models.checks import check_network

        check_network(self.model, self.recipe)
        if self._traced.get("model") is not self.model:
            self._traced = {"model": self.model}
        if make not in self._traced:
            self._traced[make] = make(self.model)
        return self._traced[make]

    def __getstate__(self) -> dict[str, Any]:
        from sleepzoo.inference.storage import keras_files

        return {**self.__dict__, "model": keras_files.to_state(self.model), "_traced": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from sleepzoo.inference.storage import keras_files

        self.__dict__.update(state, model=keras_files.from_state(state["model"]))
