"""``sleepzoo stage``: score one recording, or many."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from sleepzoo.cli import options
from sleepzoo.cli.output import print_result
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable, text_table
from sleepzoo.core.support.validation import check_choice, is_folder

_DEFAULT_FOLDER = "sleepzoo_results"
_FIGURE_FORMATS = ("png", "pdf", "svg")
_NIGHTS_SHOWN = 20
_COLUMNS = {
    "night": "Night",
    "channels": "Channels",
    "epochs": "Epochs",
    "flagged_epochs": "Flagged",
    "total_sleep_time": "Sleep (min)",
    "sleep_efficiency": "Efficiency (%)",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "stage",
        help="score recordings with a pretrained or saved model",
        description="Score every 30 s of one recording, or of many. With many, a bad file doesn't "
        "stop the rest (the exit status is then 1), and a second run skips the finished nights.",
    )
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="recordings, folders of them, or a manifest"
    )
    parser.add_argument(
        "-o",
        "--output",
        help="for one recording, a .csv table, an .html page, a hypnogram (.edf, .txt, .tsv, "
        ".annot, .xml) or a figure (.png, .pdf, .svg); otherwise a folder "
        f"(default: only the summary for one recording, {_DEFAULT_FOLDER} for many)",
    )
    options.add_model(parser)
    options.add_channels(parser)
    options.add_sampling_rate(parser)
    parser.add_argument(
        "--figure",
        nargs="?",
        const="png",
        metavar="FILE",
        help="also draw each night, beside its result or into FILE; 'pdf' or 'svg' picks a format",
    )
    parser.add_argument(
        "--edf", action="store_true", help="also write EDF+ annotations, as NAME-hypnogram.edf"
    )
    parser.add_argument(
        "--html",
        action="store_true",
        help="also write a page on which to check and correct each night and, for many, index.html",
    )
    parser.add_argument(
        "--no-signals", action="store_true", help="keep the patient's signals out of the pages"
    )
    parser.add_argument(
        "--corrections",
        metavar="FILE",
        help="open one night's page with these corrections, which were downloaded from a page",
    )
    for word in ("off", "on"):
        parser.add_argument(
            f"--lights-{word}",
            metavar="TIME",
            help="a clock time such as 23:05, or seconds from the start; the statistics count "
            "between the two (default: the file's mark)",
        )
    parser.add_argument(
        "--classes", type=int, choices=(2, 3, 4, 5), help="add the stages up into fewer classes"
    )
    options.add_staging(parser)
    parser.add_argument(
        "--padded", action="store_true", help="pad the ends, as the published models' authors do"
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="in an output folder, stage finished nights again, and replace edited and other files",
    )
    options.add_jobs(parser)
    group = parser.add_argument_group("comparing one night with its human scoring")
    group.add_argument(
        "--reference", metavar="FILE", help="the night's hypnogram, which a page then shows too"
    )
    options.add_hypnogram_options(group)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from sleepzoo.datasets.discovery.manifests import is_manifest
    from sleepzoo.datasets.protocols import names_a_protocol
    from sleepzoo.inference.presets.catalog import DEFAULT_MODEL
    from sleepzoo.inference.staging.saving import SUFFIXES

    args.model = args.model or DEFAULT_MODEL
    names = ("channels", "stride", "padded", "mc_passes", "seed", "lights_off", "lights_on")
    settings = {name: getattr(args, name) for name in (*names, "classes")}
    if not args.reference and (args.scheme or args.step or args.column or args.scorer):
        raise SleepzooError("--scheme, --step, --column and --scorer need --reference FILE.")
    first = args.paths[0]
    many = _means_folder(first) or names_a_protocol(first) or is_manifest(Path(first))
    one_input = len(args.paths) == 1 and not many
    suffix = "" if args.output is None or _means_folder(args.output) else Path(args.output).suffix
    if one_input and (suffix or args.output is None):
        if args.scheduler:
            raise SleepzooError("--scheduler needs an output folder. Give one with -o.")
        return _stage_one(args, settings)
    if suffix.lower() in SUFFIXES:
        raise SleepzooError(
            f"-o {args.output} is one file, but each night gets its own. Give a folder."
        )
    if args.reference:
        raise SleepzooError(
            "--reference is for one recording, without an output folder. For many, use "
            "`sleepzoo evaluate`."
        )
    if args.corrections:
        raise SleepzooError(
            "--corrections is for one night's page, such as -o night.html. For many, put the "
            "corrected files in the output folder, where the summary and the index find them."
        )
    if args.sampling_rate:
        raise SleepzooError("--sampling-rate is for one recording. Give -o a file, not a folder.")
    return _stage_many(args, settings)


def _stage_one(args: argparse.Namespace, settings: dict[str, Any]) -> int:
    from sleepzoo.core.channels.selection import select_channels
    from sleepzoo.core.clock import as_span
    from sleepzoo.inference.ensemble.channels import needed_montages
    from sleepzoo.inference.presets.catalog import describe
    from sleepzoo.inference.stage import stage
    from sleepzoo.io.recordings import read_recording

    # All that can be checked is checked before the seconds that TensorFlow takes to load.
    recording = read_recording(args.paths[0], sampling_rate=args.sampling_rate)
    targets = _targets(args)
    pages = [target for target in targets if target.suffix.lower() == ".html"]
    if args.corrections and not pages:
        raise SleepzooError("--corrections needs a page. Add -o FILE.html, or --html.")
    reference = None
    if args.reference:
        from sleepzoo.cli.reference import comparison, read_reference

        reference = read_reference(args, recording, for_page=bool(pages))
    as_span(args.lights_off, args.lights_on, recording.start, recording.epochs)
    description = describe(args.model)
    for montage in needed_montages(description.recipes):
        select_channels(recording, montage, args.channels)
    if recording.epochs:
        print(f"Staging {recording.name} ...", file=sys.stderr, flush=True)
    else:
        description.recipe.prepare(recording, args.channels)  # Refuses it as too short.
    staging = stage(recording, args.model, **settings)
    for target in targets:
        others = {"reference": reference, "corrections": args.corrections}
        staging.save(target, signals=not args.no_signals, **(others if target in pages else {}))
    print_result(staging)
    if reference is not None:
        print_result(f"\n{comparison(reference, staging.hypnogram, args.reference)}")
    saved = ", ".join(map(printable, targets))
    print(f"Wrote {saved}" if saved else "To keep the stages, add -o FILE.csv", file=sys.stderr)
    return 0


def _targets(args: argparse.Namespace) -> list[Path]:
    from sleepzoo.inference.cohort.folder import ENDINGS
    from sleepzoo.inference.staging.saving import check_target
    from sleepzoo.io.recordings import recording_stem

    targets = [Path(args.output)] if args.output else []
    beside = targets[0].with_suffix("") if targets else recording_stem(args.paths[0])
    if args.figure in _FIGURE_FORMATS:
        targets.append(Path(f"{beside}.{args.figure}"))
    elif args.figure is not None:
        suffix = Path(args.figure).suffix.lower()[1:]
        check_choice(f"--figure {args.figure}: the format", suffix, _FIGURE_FORMATS)
        targets.append(Path(args.figure))
    targets += [Path(f"{beside}{ENDINGS[each]}") for each in ("edf", "html") if getattr(args, each)]
    for target in map(check_target, targets):
        for word, file in (("reference", args.reference), ("corrections file", args.corrections)):
            if file and target.resolve() == Path(file).expanduser().resolve():
                raise SleepzooError(
                    f"{target} is the {word}, and would be lost. Choose another name."
                )
    return list(dict.fromkeys(targets))


def _stage_many(args: argparse.Namespace, settings: dict[str, Any]) -> int:
    from sleepzoo.inference.cohort.stage_cohort import stage_cohort

    formats = ["csv", *(each for each in ("edf", "html") if getattr(args, each))]
    if args.figure is not None:
        check_choice("With an output folder, --figure", args.figure, _FIGURE_FORMATS)
        formats.append(args.figure)
    with options.cluster(args):
        result = stage_cohort(
            args.paths,
            args.output or _DEFAULT_FOLDER,
            model=args.model,
            formats=formats,
            signals=not args.no_signals,
            overwrite=args.overwrite,
            n_jobs=args.jobs,
            **settings,
        )
    done = result.summary[result.summary["status"] != "failed"]
    if len(done):
        rows = done[list(_COLUMNS)].head(_NIGHTS_SHOWN).round(1).to_numpy().tolist()
        print_result(text_table(list(_COLUMNS.values()), rows))
        if len(done) > _NIGHTS_SHOWN:
            print_result(f"and {len(done) - _NIGHTS_SHOWN} more")
    print_result(result)
    listing = "summary.csv and index.html" if args.html else "summary.csv"
    print(f"The results, with {listing}, are in {printable(result.folder)}", file=sys.stderr)
    if not args.html:
        print("For pages on which to check and correct the nights, add --html.", file=sys.stderr)
    return 1 if result.failures else 0


def _means_folder(path: str) -> bool:
    return path.endswith(("/", os.sep)) or is_folder(path)
