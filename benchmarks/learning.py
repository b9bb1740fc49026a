"""Whether the later architectures learn: a short run on simulated nights, judged on real ones.

The real recordings have one EEG, so that is all that the networks get.
"""

import dataclasses
import time
import warnings

from report import option_parser, real_data, report

import sleepzoo as sz
from sleepzoo.models.spec import CENTRAL_EEG
from sleepzoo.simulation.varied import varied_plan
from sleepzoo.weights.teachers import taught_cohort

RECORDINGS, EPOCHS = 80, 48
# Each network's window in epochs, its steps, the windows in a step, and its learning rate.
RUNS = {
    "chambon_net": (3, 400, 32, 3e-3),
    "seq_sleep_net": (8, 300, 8, 3e-3),
    "tiny_sleep_net": (4, 600, 8, 1e-3),
    "sleep_transformer": (4, 300, 8, 2e-4),
    "u_sleep": (2, 300, 8, 2e-3),
}


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("names", nargs="*", default=list(RUNS), metavar="ARCHITECTURE")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    real = sz.load_dataset(real_data() / "data/recordings", progress=False)
    plans = [varied_plan(0, at, EPOCHS, {"eeg"}) for at in range(4 if args.quick else RECORDINGS)]
    simulated = taught_cohort(plans, (), faults=0, scorers=1, n_jobs=1)
    for name in args.names:
        length, steps, batch_size, rate = RUNS[name]
        recipe = sz.models.get_spec(name, sequence_length=length).recipe
        recipe = dataclasses.replace(sz.preprocessing.gain_invariant(recipe), montage=CENTRAL_EEG)
        start = time.process_time()
        stager = sz.train(
            name,
            simulated,
            recipe=recipe,
            options={"sequence_length": length},
            epochs=1,
            validation=0,
            settings={
                "steps_per_pass": 2 if args.quick else steps,
                "batch_size": batch_size,
                "learning_rate": rate,
                "sign_flip": 0.5 * recipe.is_waveform,
            },
            skip_bad=True,
            progress=False,
        )
        report(f"{name}: training (CPU s)", time.process_time() - start)
        kappa = sz.evaluate(stager, real, progress=False).summary()["kappa"]
        report(f"{name}: pooled kappa on real recordings", kappa, at_least=0.5)


if __name__ == "__main__":
    main()
