"""Adapting trained weights to a lab's own nights."""

import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import keras

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.datasets.corrections import is_hand_picked
from sleepzoo.datasets.load import Nights
from sleepzoo.inference.card import OWN_HEAD, Card
from sleepzoo.inference.ensemble.ensemble import Ensemble
from sleepzoo.inference.load import ModelChoice, as_stager
from sleepzoo.inference.stager import Stager
from sleepzoo.models.registry import get_spec, list_models
from sleepzoo.models.settings import DEFAULT, TrainingSettings
from sleepzoo.training.data.holdout import Holdout
from sleepzoo.training.data.nights import Source
from sleepzoo.training.loop.checkpoints import digest
from sleepzoo.training.loop.fit import describe_run, fit
from sleepzoo.training.loop.keras_objects import LossChoice
from sleepzoo.training.loop.options import RunOptions, SettingsChoice
from sleepzoo.training.loop.seeds import seeded
from sleepzoo.training.loop.validation import Figures, calibrate, measure, merit
from sleepzoo.training.own_networks import OwnModel
from sleepzoo.training.paper_settings import paper_of
from sleepzoo.training.transfer import LAYER_CHOICES, adapt, only_training, with_head

FINE_TUNING = DEFAULT.replace(
    learning_rate=5e-4,
    epochs=10,
    patience=5,
    channel_dropout=0.1,
    single_channel=0.1,
    channel_counts="all",
)
# A head that starts from nothing needs as long as a new network does.
_NEW_HEAD = FINE_TUNING.replace(
    learning_rate=DEFAULT.learning_rate, epochs=DEFAULT.epochs, patience=DEFAULT.patience
)
_ROBUST_SLEEP_NET_TUNING = get_spec("robust_sleep_net").settings.replace(learning_rate=1e-4)


def fine_tune(
    model: ModelChoice,
    dataset: Nights,
    *,
    epochs: int | None = None,
    batch_size: int | None = None,
    learning_rate: float | None = None,
    loss: LossChoice = None,
    optimizer: str | keras.Optimizer | None = None,
    seed: int = 0,
    layers: str = "all",
    head: OwnModel | None = None,
    settings: SettingsChoice = None,
    validation: float | Nights | None = 0.2,
    classes: int | None = None,
    channels: ChannelChoice = None,
    checkpoint_dir: PathLike | None = None,
    callbacks: Sequence[keras.callbacks.Callback] = (),
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
    verbose: int | str | None = None,
) -> Stager | Ensemble:
    """Go on training a model on your own nights, and return the result as a new one.

    If validation shows no improvement, the result has the starting weights, with a warning. A new
    ``head`` has none to go back to, and keeps what it has learnt.

    Parameters
    ----------
    model : str, path, Stager or Ensemble
        A preset's name, a saved file or a model, which is not changed. An ensemble's members are
        fine-tuned one by one.
    dataset : Dataset or path
        The nights, or a folder or manifest. The unchecked epochs of a corrected night are learnt
        as the model staged them, with less weight, and never validate.
    epochs : int, optional
        The most training epochs, that is turns through the data.
    batch_size : int, optional
        Windows in a step.
    learning_rate : float, optional
        The peak of the schedule.
    loss : str, function or keras.Loss, optional
        In place of the cross-entropy. It gets ``y_true`` and ``y_pred`` as (epochs, classes).
    optimizer : str or keras.Optimizer, optional
        A copy of an object is used, with its own learning rate or schedule.
    seed : int
        Decides new weights, the split, the order of batches, augmentation and dropout.
    layers : {"all", "sequence", "head"}
        What is trained: everything, what follows the epoch encoder, or the last layer. A layer
        that had to be replaced is always trained, and so is all of ``head``.
    head : keras.Model or function that returns one, optional
        Replaces all that follows the epoch encoder. It maps (epochs, features) to the logits or
        probabilities of each epoch, or of the window's one scored epoch. A copy is trained.
    settings : TrainingSettings, mapping or "paper", optional
        By default, ten training epochs at a third of the rate that the model was trained at. A
        mapping changes some of those settings.
    validation : float, Dataset, path or None
        The share of subjects to hold out (of time, if there is only one), or other subjects'
        nights. None trains on everything and keeps the last weights.
    classes : {2, 3, 4, 5}, optional
        Another class set than the model's. The last layer is then replaced.
    channels : str, sequence of str, or mapping of label to kind, optional
        The channels to use. If a model of fixed size takes another number, the weights whose
        shape depends on that number start afresh.
    checkpoint_dir : path, optional
        Where the run keeps its state. The same call goes on from there if it was interrupted.
    callbacks : sequence of keras.callbacks.Callback
        They see the network, and the columns of the history as their logs.
    skip_bad : bool
        Leave out, with a warning, the nights that cannot be used. Otherwise one error lists them.
    n_jobs : int
        Nights prepared at once.
    progress : bool
        Show progress bars.
    verbose : {0, 1, 2}, optional
        As in Keras, in place of ``progress``: nothing, bars, or a line for each training epoch.

    Returns
    -------
    Stager, or Ensemble if one was given
        ``card.validation`` holds ``kappa_before``, ``kappa`` and ``improved``. The last is None
        if validation rested on hand-picked epochs, which cannot show an improvement.

    Examples
    --------
    >>> tuned = sz.fine_tune("default", "my_lab/", epochs=1, layers="head", verbose=0)
    >>> tuned.card.origin
    'fine-tuned'
    """
    keywords = {"epochs": epochs, "batch_size": batch_size, "learning_rate": learning_rate}
    run = RunOptions(seed, checkpoint_dir, callbacks, progress, verbose, loss, optimizer, keywords)
    check_choice("layers", layers, LAYER_CHOICES)
    if classes is not None:
        class_names(classes)
    source = Source(dataset, validation, channels, skip_bad, n_jobs, run.progress)

    def tune(start: object, folder: PathLike | None) -> Stager:
        if not isinstance(start, Stager) or not start._has_keras():
            raise SleepzooError(f"{model} has no Keras network to train. Use its .keras file.")
        paper = _paper_settings(start.card.architecture, folder)
        own_run = dataclasses.replace(run, checkpoint_dir=folder)
        default = _default(start.card) if head is None else _NEW_HEAD
        chosen, own_run = own_run.settle(settings, default, paper)
        return _tune(start, source, chosen, own_run, layers, classes, head)

    start = as_stager(model)
    if not isinstance(start, Ensemble):
        return tune(start, checkpoint_dir)
    members = {
        name: tune(member, checkpoint_dir and Path(checkpoint_dir, f"member_{number}"))
        for number, (name, member) in enumerate(zip(start.names, start.members, strict=True), 1)
    }
    if start.combine == "naive_bayes":
        notify("The members have changed, so fit the ensemble again before you stage with it.")
    tuned = Ensemble(members, start.combine, name=_tuned_name(start.card))
    tuned.card = dataclasses.replace(tuned.card, parent=start.card._cited_as)
    return tuned


def _tune(
    start: Stager,
    source: Source,
    settings: TrainingSettings,
    run: RunOptions,
    layers: str,
    classes: int | None,
    head: OwnModel | None,
) -> Stager:
    parent, recipe = start.card, source.fit_montage(start.recipe)
    architecture = parent.architecture
    with seeded(run.seed):
        if head is None:
            network, replaced = adapt(start, recipe, classes or start.classes)
        else:
            network, replaced = with_head(start, recipe, classes, head, run.seed)
            architecture = architecture.removesuffix(OWN_HEAD) + OWN_HEAD
            layers = "sequence" if layers == "head" else layers
    classes = network.outputs[0].shape[-1]
    recipe, holdout = source.prepare(recipe, classes, run.seed, settings.degrade > 0)
    _notice_seen_nights(holdout, parent)
    card = Card(
        name=_tuned_name(parent),
        architecture=architecture,
        origin="fine-tuned",
        licence=parent.licence,
        parent=parent._cited_as,
        settings={
            **settings.to_dict(),
            **run.on_card(),
            "options": parent.settings.get("options", {}),
            "layers": layers,
            "replaced_layers": len(replaced),
            "parent_weights": digest(start.model.get_weights()),
        },
        seed=int(run.seed),
    )
    stager = untuned = Stager(network, recipe, card, decoding=start.decoding)
    if head is not None:  # To beat an untrained head proves nothing, so the parent is measured.
        with seeded(run.seed):
            untuned = Stager(adapt(start, recipe, classes)[0], recipe, decoding=start.decoding)
    starting_weights = stager.model.get_weights()
    before = measure(untuned, holdout.validation) if holdout.validation else {}
    with only_training(stager.model, layers, replaced):
        after: dict[str, Any] = fit(stager, holdout, settings, run, f"Fine-tuning {parent.name}")
    if not replaced and _is_mostly_corrections(holdout):
        # A few corrections leave most of a network free to drift, which harms other nights. Half
        # of the change keeps most of the gain, and little of that harm.
        pairs = zip(starting_weights, stager.model.get_weights(), strict=True)
        stager.model.set_weights([(old + new) / 2 for old, new in pairs])
        if holdout.validation:
            after = (calibrate if settings.calibrate else measure)(stager, holdout.validation)

    if before:
        improved = _improved(before, after, settings.metric, holdout)
        summary = _summary(before, after, holdout, untrained=bool(replaced) and head is None)
        if improved is None:
            notify(f"{summary}. Hand-picked epochs cannot show whether whole nights improved.")
        elif improved:
            if source.progress:
                print(f"{summary}.", file=sys.stderr)
        elif head is not None:
            notify(f"The new head does no better than the one that {parent.name} has. {summary}.")
        else:
            stager.model.set_weights(starting_weights)
            stager.decoding, stager.history.kept, after = start.decoding, None, before
            notify(
                f"Fine-tuning {parent.name} did not improve the validation {settings.metric}, so "
                f"the result has the starting weights. {summary}. More nights or another "
                "learning rate may help."
            )
        after = {**after, "kappa_before": before["kappa"], "improved": improved}
    stager.card = dataclasses.replace(stager.card, **describe_run(holdout, after, parent))
    return stager


def _summary(before: Figures, after: Figures, holdout: Holdout, untrained: bool) -> str:
    kappas = f"{before['kappa']:.3f} before, {after['kappa']:.3f} after"
    remark = ' ("before" has the replaced layers, not yet trained)' if untrained else ""
    return f"Validation kappa on {holdout.validation_epochs} epochs: {kappas}{remark}"


def _is_mostly_corrections(holdout: Holdout) -> bool:
    return 2 * sum(is_hand_picked(each.night) for each in holdout.training) > len(holdout.training)


def _improved(before: Figures, after: Figures, metric: str, holdout: Holdout) -> bool | None:
    """Tell whether the metric rose, or return None where validation cannot show that.

    A model that got worse overall can still do better on the epochs that it found doubtful. A fall
    there is weak evidence too, but to undo a good run costs less than to keep a harmful one.
    """
    old, new = merit(before, metric)[0], merit(after, metric)[0]
    if new >= old and holdout.hand_picked_epochs > holdout.validation_epochs / 2:
        return None
    return new > old


def _default(parent: Card) -> TrainingSettings:
    """Take a third of the rate that made the weights: one fixed rate suits no two networks."""
    rate = parent.settings.get("learning_rate")
    if not isinstance(rate, float) or rate <= 0 or parent.settings.get("optimizer") == "sgd":
        return FINE_TUNING
    return FINE_TUNING.replace(learning_rate=rate if parent.origin == "fine-tuned" else rate / 3)


def _paper_settings(architecture: str, folder: PathLike | None) -> TrainingSettings | None:
    if architecture == "robust_sleep_net":  # The one paper with a rate of its own for fine-tuning.
        return _ROBUST_SLEEP_NET_TUNING
    return paper_of(get_spec(architecture), folder)[0] if architecture in list_models() else None


def _tuned_name(parent: Card) -> str:
    return f"{parent.name.removesuffix('+tuned')}+tuned"


def _notice_seen_nights(holdout: Holdout, parent: Card) -> None:
    known = set(parent.training_hashes)
    seen = sum(example.night.content_hash() in known for example in holdout.validation)
    if seen:
        notify(
            f"{parent.name} was trained or validated on {seen} of the validation nights, so the "
            "numbers before and after flatter it. Pass other nights as validation=."
        )
