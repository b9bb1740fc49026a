"""``sleepzoo benchmark``: several models on the same subject-wise folds."""

import argparse
from typing import Any

from sleepzoo.cli import options
from sleepzoo.cli.commands.evaluate import add_outputs
from sleepzoo.cli.output import print_result
from sleepzoo.cli.training_options import add_assignments, chosen_settings
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.extras import import_extra


class _ChosenFolds(argparse.Action):
    """Tell ``--folds 5`` from the default, since only the latter gives way to a protocol's."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        namespace.chosen_folds = values


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "benchmark",
        help="compare models by subject-wise cross-validation",
        description="Compare models on the same subject-wise folds. Finished folds are stored, so "
        "the same command goes on where it stopped. The exit status is 1 if a fold failed.",
    )
    parser.add_argument(
        "models",
        nargs="+",
        metavar="model",
        help="an architecture, trained in each fold; a preset or saved model, used as it is; or "
        "markov_baseline",
    )
    options.add_dataset(parser)
    add_outputs(
        parser, ".csv or .tex (the leaderboard), .json, .html, .npz (everything), or a figure"
    )
    parser.add_argument(
        "--fine-tune",
        action="append",
        default=[],
        metavar="MODEL",
        help="also enter this preset or saved model, fine-tuned in each fold; may be repeated",
    )
    options.add_register(parser)
    parser.add_argument(
        "--folds",
        action=_ChosenFolds,
        type=int,
        default=5,
        metavar="K",
        help="(default: 5, or a standard protocol's own)",
    )
    parser.add_argument(
        "--test-subjects",
        action="append",
        type=lambda text: [each for each in text.split(",") if each.strip()],
        metavar="IDS",
        help="one fold's test subjects, as in s1,s2; repeat it for each further fold",
    )
    parser.add_argument("--epochs", type=int, metavar="N", help="the most training epochs")
    parser.add_argument("--seed", type=int, default=0, help="decides the folds (default: 0)")
    parser.add_argument(
        "--seeds",
        type=_seeds,
        nargs="+",
        metavar="N",
        help="train with each of these seeds on the same folds, as in 0,1,2 (default: --seed)",
    )
    parser.add_argument("--classes", type=int, choices=(2, 3, 4, 5), default=5, help="(default: 5)")
    parser.add_argument(
        "--mc-passes", type=int, default=0, metavar="N", help="draws of Monte Carlo dropout"
    )
    parser.add_argument("--paper", action="store_true", help="use the papers' training settings")
    add_assignments(parser, "--set", "a training setting, as in learning_rate=3e-4")
    parser.add_argument(
        "--tensorboard", metavar="FOLDER", help="log each model, fold and seed to a folder in this"
    )
    store = parser.add_mutually_exclusive_group()
    store.add_argument(
        "--store", metavar="FOLDER", help="keep finished folds here (default: in SLEEPZOO_HOME)"
    )
    store.add_argument("--no-store", action="store_true", help="neither keep nor reuse folds")
    options.add_channels(parser)
    options.add_jobs(parser)
    parser.set_defaults(run=run, chosen_folds=None)


def run(args: argparse.Namespace) -> int:
    """Run the folds, print the leaderboard, and save it."""
    from sleepzoo.datasets.protocols import usual_folds
    from sleepzoo.evaluation.reports.leaderboard import BenchmarkResults

    for path in args.output:
        BenchmarkResults._check_path(path)
    if args.test_subjects and args.chosen_folds is not None:
        raise SleepzooError("--test-subjects gives the folds themselves, so leave --folds out.")
    nights = options.open_dataset(args)
    folds = args.test_subjects or args.chosen_folds
    # Bad folds are refused before TensorFlow loads.
    nights.folds(usual_folds(nights) if folds is None else folds, seed=args.seed)
    seeds = args.seeds and [seed for word in args.seeds for seed in word]
    if seeds and len(seeds) == 1:
        notify(f"--seeds {seeds[0]} is one run with that seed. For three, write --seeds 0,1,2.")
    if args.tensorboard:  # Newer releases of TensorFlow come without it.
        import_extra("tensorboard", extra="tensorboard", purpose="--tensorboard")

    from keras.callbacks import TensorBoard

    from sleepzoo.evaluation.benchmark import benchmark
    from sleepzoo.evaluation.contenders import Contender

    models = [_own_or_named(name, args.defined) for name in args.models]
    names = ("seed", "classes", "epochs", "channels", "skip_bad", "mc_passes")
    with options.cluster(args):
        results = benchmark(
            [*models, *(Contender(model, fine_tune=True) for model in args.fine_tune)],
            nights,
            folds=folds,
            seeds=seeds,
            callbacks=[TensorBoard(args.tensorboard)] if args.tensorboard else None,
            settings=chosen_settings(args),
            store=not args.no_store and (args.store or True),
            n_jobs=args.jobs,
            **{name: getattr(args, name) for name in names},
        )
    for path in args.output:
        results.save(path)
    print_result(results)
    return 1 if results.failures else 0


def _seeds(text: str) -> list[int]:
    try:
        return [int(each) for each in text.split(",") if each.strip()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers, as in 0,1,2, not {text!r}") from None


def _own_or_named(name: str, defined: dict[str, Any]) -> Any:
    """Return the user's function or estimator of that name, unless the name already has a model."""
    from sleepzoo.evaluation.contenders import MARKOV, Contender
    from sleepzoo.evaluation.folds.outsiders import is_estimator
    from sleepzoo.inference.presets.catalog import ALIASES
    from sleepzoo.models.registry import list_models

    own = defined.get(name)
    if name in (*list_models(), *ALIASES, MARKOV) or not (callable(own) or is_estimator(own)):
        return name
    return Contender(own, name=name)
