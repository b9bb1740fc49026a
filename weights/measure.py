"""Measure the embedded presets on real recordings: ``python -m sleepzoo.weights.measure DATA``.

The figures go into each preset's card, and from the cards into results.csv.
"""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

import sleepzoo as sz
from sleepzoo.core.stages import REM, class_names
from sleepzoo.inference.load_network import load_network
from sleepzoo.inference.presets.catalog import describe
from sleepzoo.inference.stager import Stager
from sleepzoo.io.tables import write_csv
from sleepzoo.metrics.agreement import Agreement

METHOD = (
    "Against human scorers, from one EEG channel, with the default settings. Kappa and the 20-bin "
    "calibration error pool 1,120 epochs of three recordings: ucddb022 (UCDDB), sc4001 (Sleep-EDF) "
    "and dynamo (DYNAM-O). Wake/deep accuracy is on the spliced W and N3 epochs of ten more UCDDB "
    "patients, where an epoch left unscored counts as wrong. REM from EOG counts the REM epochs "
    "found in a 28-epoch excerpt of REM sleep that has only EOG. None was trained on, but these "
    "recordings guided the design of the simulator and of any_montage_net, and they are few. The "
    "EOG and EMG paths have not been measured against human scorers."
)
_TAUGHT_ON_SLEEP_EDF = " A teacher was trained on Sleep-EDF, so sc4001 is not independent."
_FIGURES = ("pooled_kappa", "wake_deep_accuracy", "calibration_error", "rem_epochs_from_eog")


def measure(stager: Stager, data: Path) -> dict[str, Any]:
    """Return the measurements of a card. ``data`` holds recordings/, wake_deep/ and files/."""
    report = sz.evaluate(stager, data / "recordings", progress=False)
    nights = report.to_frame().set_index("night")
    spliced = sz.evaluate(stager, data / "wake_deep", progress=False)
    method = METHOD
    if "sleep_edf" in stager.card.training_databases:
        method += _TAUGHT_ON_SLEEP_EDF
    figures = {
        "method": method,
        "pooled_kappa": round(report.kappa, 3),
        "kappa": nights["kappa"].round(3).to_dict(),
        **by_stage(report.confusion),
        "wake_deep_accuracy": round(
            spliced.accuracy * spliced.epochs / (spliced.epochs + spliced.unscored), 3
        ),
        "calibration_error": round(report.calibration(bins=20)["ece"], 3),
    }
    if not any(slot.required for slot in stager.recipe.montage.slots):
        staging = stager.stage(data / "files" / "edf" / "rem_eog_only.edf")
        figures["rem_epochs_from_eog"] = int((staging.stages == REM).sum())
    return figures


def by_stage(confusion: ArrayLike) -> dict[str, dict[str, float]]:
    """Return each stage's F1, and the model's minutes of it divided by the scorers'."""
    agreement = Agreement(confusion)
    minutes = agreement.confusion.sum(axis=0) / agreement.confusion.sum(axis=1)
    return {
        name: dict(zip(class_names(5), values.round(2).tolist(), strict=True))
        for name, values in (("f1", agreement.f1), ("minutes_against_scorers", minutes))
    }


def results_table(folder: Path) -> pd.DataFrame:
    """Return a row for each preset in ``folder``, from its card."""
    rows = []
    for file in sorted(folder.glob("*.keras")):
        card, _, parameters = describe(file)
        figures = card.measurements
        rows.append(
            {
                "preset": card.name,
                "parameters": parameters,
                **{f"kappa_{night}": kappa for night, kappa in figures.get("kappa", {}).items()},
                **{name: figures.get(name) for name in (*_FIGURES, "method")},
            }
        )
    return pd.DataFrame(rows).astype({"rem_epochs_from_eog": "Int64"})


def main() -> None:
    """Measure the presets, and rewrite their cards and the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument("presets", nargs="*", help="by default, all in the folder")
    parser.add_argument("--folder", type=Path, default=Path("weights"), help="the presets' folder")
    args = parser.parse_args()
    named = [args.folder / f"{name}.keras" for name in args.presets]
    for file in named or sorted(args.folder.glob("*.keras")):
        stager = load_network(file)
        figures = measure(stager, args.data)
        if figures != stager.card.measurements:
            stager.card = dataclasses.replace(stager.card, measurements=figures)
            stager.save(file, half_precision=True)
    table = results_table(args.folder)
    write_csv(table, args.folder / "results.csv")
    print(table.drop(columns="method").to_string(index=False))


if __name__ == "__main__":
    main()
