"""A preset or an architecture as a scikit-learn estimator."""

import copy
import os
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.stages import STAGE_NAMES, UNSCORED, merge_stages
from sleepzoo.core.support.validation import check_choice
from sleepzoo.datasets.arrays import stages_of_array
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.problems import grouped
from sleepzoo.inference.load import AnyStager, as_stager
from sleepzoo.inference.presets.catalog import ALIASES, list_pretrained
from sleepzoo.inference.storage.hub import is_address
from sleepzoo.models.registry import list_models
from sleepzoo.models.spec import ModelSpec

if TYPE_CHECKING:
    from sleepzoo.training.loop.options import SettingsChoice


class _NotFitted(SleepzooError, NotFittedError):
    """Both libraries' users catch it."""


class SleepClassifier(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier of 30 s epochs, around a preset or an architecture.

    Rows are epochs in time order: (epochs, samples), (epochs, samples, channels) or (epochs,
    channels, samples), in microvolts. Every method takes ``groups``, an id for each row, and a
    night ends where the id changes. Without it, all rows are one night.

    Parameters
    ----------
    model : str, path, Stager, Ensemble or function
        Weights, which ``fit`` fine-tunes, or an architecture or a function that returns a Keras
        model, which it trains. They are never changed.
    sampling_rate : float
        Of the rows, in Hz.
    channels : sequence of str, or mapping of label to kind, optional
        What the channels are. By default all are EEG.
    epochs : int, optional
        The most training epochs. With 0, weights are used as they are.
    batch_size : int, optional
        Windows in a step.
    learning_rate : float, optional
        The peak of the schedule.
    settings : TrainingSettings, mapping or "paper", optional
        Further training settings.
    validation : float or None
        The share of the groups (of the time, if there is one) that chooses the weights.
    seed : int
        Seeds the training.

    Attributes
    ----------
    classes_ : array
        The stages in ``y``, as it spells them: the columns of ``predict_proba``.
    stager_ : Stager or Ensemble
        The fitted model, which can be saved and can stage files.

    Examples
    --------
    >>> nights = sz.load_dataset("my_lab/")[:2]
    >>> X, y, groups = nights.to_arrays(sampling_rate=100, channels="C4-M1")
    >>> classifier = sz.SleepClassifier("default", channels=["C4-M1"], epochs=0).fit(X, y, groups)
    >>> classifier.predict(X, groups).shape, classifier.predict_proba(X, groups).shape
    ((80,), (80, 5))
    >>> accuracy = classifier.score(X, y, groups=groups)
    """

    # With scikit-learn's metadata routing on, the boundaries of nights arrive unasked.
    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__score: ClassVar = {"groups": True}
    __metadata_request__predict: ClassVar = {"groups": True}
    __metadata_request__predict_proba: ClassVar = {"groups": True}

    def __init__(
        self,
        model: Any = "default",
        *,
        sampling_rate: float = 100,
        channels: ChannelChoice = None,
        epochs: int | None = None,
        batch_size: int | None = None,
        learning_rate: float | None = None,
        settings: "SettingsChoice" = None,
        validation: float | None = 0.2,
        seed: int = 0,
    ) -> None:
        self.model, self.sampling_rate, self.channels = model, sampling_rate, channels
        self.epochs, self.batch_size, self.learning_rate = epochs, batch_size, learning_rate
        self.settings, self.validation, self.seed = settings, validation, seed

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> "SleepClassifier":
        """Train on epochs and their stages.

        Parameters
        ----------
        X : array (epochs, samples), (epochs, samples, channels) or (epochs, channels, samples)
            Microvolts, in time order.
        y : array (epochs,)
            Stages, as codes (0 W to 4 REM, -1 unscored) or names.
        groups : array (epochs,), optional
            Each epoch's person or night. A night ends where it changes.
        """
        nights, labels = self._nights(X, y, groups), np.asarray(y)
        stages = stages_of_array(labels, len(labels), None, "y")
        labels = labels.ravel() if labels.size == len(stages) else stages  # One-hot rows.
        scored = stages != UNSCORED
        if not scored.any():
            raise SleepzooError("y has no scored epoch. Give stages: 0 W to 4 REM, or their names.")
        self.stager_ = self._fitted(nights)
        self.classes_, first, counts = np.unique(labels[scored], True, False, True)
        self._stages, self._prior = stages[scored][first], counts / counts.sum()
        return self

    def predict_proba(self, X: ArrayLike, groups: ArrayLike | None = None) -> NDArray[np.float64]:
        """Return (epochs, classes). A row without signal gets the shares of the training stages.

        Parameters
        ----------
        X : array (epochs, samples), (epochs, samples, channels) or (epochs, channels, samples)
            Microvolts, in time order.
        groups : array (epochs,), optional
            Each epoch's person or night. A night ends where it changes.
        """
        if not hasattr(self, "stager_"):
            raise _NotFitted(
                "Call fit first. With epochs=0, it leaves a preset's weights as they are."
            )
        x = np.asanyarray(X)
        nights = self._nights(x, np.zeros(x.shape[:1], np.int8), groups)
        staged, said = [], []
        for night in nights:
            with collect_warnings() as notices:
                staged.append(self.stager_.stage(night.recording()).probabilities)
            said.append((night.name, notices))
        for notice in grouped(said):
            notify(notice)
        columns = merge_stages(self._stages, self.stager_.classes)
        # Labels that share a class of the model, as S3 and S4 do, share its probability.
        shares = self._prior / np.bincount(columns, self._prior, len(STAGE_NAMES))[columns]
        found = np.empty((len(x), len(columns)))
        found[_row_order(groups, nights)] = np.concatenate(staged)[:, columns] * shares + 1e-30
        if (empty := np.isnan(found[:, 0])).any():
            notify(f"{empty.sum()} epochs have no signal, and get the commonest stage.")
            found[empty] = self._prior
        return np.asarray(found / found.sum(axis=1, keepdims=True))

    def predict(self, X: ArrayLike, groups: ArrayLike | None = None) -> NDArray[Any]:
        """Return each epoch's stage, spelled as in ``y``.

        Parameters
        ----------
        X : array (epochs, samples), (epochs, samples, channels) or (epochs, channels, samples)
            Microvolts, in time order.
        groups : array (epochs,), optional
            Each epoch's person or night. A night ends where it changes.
        """
        likeliest = self.predict_proba(X, groups).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> float:
        """Return the accuracy over the scored epochs.

        Parameters
        ----------
        X : array (epochs, samples), (epochs, samples, channels) or (epochs, channels, samples)
            Microvolts, in time order.
        y : array (epochs,)
            Stages, as codes (0 W to 4 REM, -1 unscored) or names.
        sample_weight : array (epochs,), optional
            How much each epoch counts.
        groups : array (epochs,), optional
            Each epoch's person or night. A night ends where it changes.
        """
        predicted = self._stages_of(self.predict(X, groups))
        stages = stages_of_array(y, len(predicted), None, "y")
        weights = (stages != UNSCORED) * np.asarray(1 if sample_weight is None else sample_weight)
        return float(np.average(predicted == stages, weights=weights))

    def _stages_of(self, labels: NDArray[Any]) -> NDArray[np.int8]:
        return np.asarray(self._stages[np.searchsorted(self.classes_, labels)])

    def _nights(self, X: Any, y: Any, groups: Any) -> Dataset:
        return Dataset.from_arrays(
            X,
            y,
            sampling_rate=self.sampling_rate,
            channels=self.channels,
            subjects="rows" if groups is None else groups,
        )

    def _fitted(self, nights: Dataset) -> AnyStager:
        model = self.model
        is_name = isinstance(model, str)
        if is_name and "." not in model and not (os.path.lexists(model) or is_address(model)):
            check_choice("The model", model, [*list_models(), *list_pretrained(), *ALIASES])
        is_new = (
            callable(model) or isinstance(model, ModelSpec) or (is_name and model in list_models())
        )
        if self.epochs == 0 and not is_new:
            return copy.deepcopy(as_stager(model))

        from sleepzoo.training.fine_tune import fine_tune
        from sleepzoo.training.train import train

        names = ("epochs", "batch_size", "learning_rate", "settings", "validation", "seed")
        options = {name: getattr(self, name) for name in names}
        if is_new:  # It is built for the channels that there are.
            return train(model, nights, channels=nights[0].recording().labels, verbose=0, **options)
        return fine_tune(model, nights, verbose=0, **options)


def _row_order(groups: Any, nights: Dataset) -> NDArray[np.intp]:
    """Return the row of each epoch of the nights, which gather a subject's rows if need be."""
    if groups is None:
        return np.arange(nights[0].epochs)
    ids = np.broadcast_to(np.ravel(groups).astype(str), sum(night.epochs for night in nights))
    subjects = np.concatenate([[night.subject] * night.epochs for night in nights])
    order = np.empty(len(ids), np.intp)
    order[np.argsort(subjects, kind="stable")] = np.argsort(ids, kind="stable")
    return order
