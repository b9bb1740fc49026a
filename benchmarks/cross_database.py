"""The three experiments across databases, on four simulated sites or on the folders you name.

One model is trained on each database, and tested on its own held-out subjects, on every other
database, and in the ensemble of the others. Figures from simulated sites show that the protocol
runs. They are no evidence about real ones.
"""

import tempfile
import time
from pathlib import Path

from report import option_parser, report

import sleepzoo as sz
from sleepzoo.simulation import Site

SITES = 4


def simulated_sites(folder: Path, subjects: int, hours: float) -> list[Path]:
    """Write a folder of EDF files for each site. They differ in montage, amplifier and people."""
    cohorts = (
        sz.simulate_cohort(subjects, hours, seed, site=Site.random(seed)) for seed in range(SITES)
    )
    return [
        cohort.save(folder / f"simulated_{number}", progress=False)
        for number, cohort in enumerate(cohorts, start=1)
    ]


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("folders", nargs="*", help="two or more folders of scored nights")
    parser.add_argument("--model", default="any_montage_net", help="an architecture")
    parser.add_argument("--epochs", type=int, help="the most passes over the data")
    parser.add_argument("-j", "--jobs", type=int, default=1, help="models trained at once")
    parser.add_argument("-o", "--output", help="also save as .csv, .json, .html or a figure")
    args = parser.parse_args()

    start = time.perf_counter()
    size, passes = ((3, 0.25), 1) if args.quick else ((5, 2), None if args.folders else 10)
    with tempfile.TemporaryDirectory() as scratch:
        results = sz.evaluation.cross_database(
            args.model,
            args.folders or simulated_sites(Path(scratch), *size),
            epochs=args.epochs or passes,
            store=bool(args.folders),  # Real databases take hours, so their runs resume.
            n_jobs=args.jobs,
        )
    print(results, end="\n\n")
    means = results.to_frame().mean()
    report("Mean kappa of the local model", means["local"])
    report("Mean kappa of another database's model", means["external_mean"])
    report("Mean kappa of the vote of the other databases' models", means["vote"])
    report("Seconds in all", time.perf_counter() - start)
    if args.output:
        results.save(args.output)


if __name__ == "__main__":
    try:
        main()
    except sz.SleepzooError as error:
        raise SystemExit(f"error: {error}") from None
