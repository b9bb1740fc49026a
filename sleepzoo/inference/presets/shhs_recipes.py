"""The recipes of PhysioEx's SHHS weights. Their scaling is ours, as theirs is unpublished."""

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import Step

# Each bin's mean and sd in dB, averaged over ucddb022, sc4001 and dynamo, without their labels.
_MEAN = """
33.34 37.52 37.70 37.64 36.76 36.14 35.11 33.97 33.14 32.28 31.39 30.56 29.85 29.14 28.52 28.02
27.53 27.25 27.00 26.70 26.56 26.34 26.31 26.48 26.59 26.55 26.36 26.12 25.47 24.65 23.95 23.48
23.21 22.98 22.83 22.51 22.00 21.46 20.89 20.34 19.86 19.45 19.15 18.89 18.67 18.46 18.23 18.05
17.79 17.68 17.48 17.30 17.09 16.91 16.85 17.41 18.82 18.66 17.07 15.94 15.69 15.46 15.27 15.12
14.93 14.82 14.64 14.51 14.38 14.18 14.01 13.98 13.83 13.66 13.41 13.23 13.10 12.93 12.75 12.72
12.66 12.59 12.43 12.31 12.21 12.08 11.93 11.83 11.71 11.62 11.56 11.53 11.45 11.30 11.25 11.13
11.03 11.03 10.80 10.27 8.90 6.51 2.49 -3.10 -9.42 -14.97 -15.32 -16.17 -15.99 -15.83 -16.88 -15.65
-17.68 -15.79 -17.20 -16.17 -16.48 -16.89 -16.10 -17.97 -15.97 -18.00 -16.18 -17.08 -16.70 -16.41
-17.56 -16.10 -18.94
"""
_SD = """
11.16 8.13 8.10 7.81 7.62 7.23 7.03 7.03 6.84 6.65 6.56 6.41 6.34 6.30 6.31 6.14 6.20 6.24 6.34 6.41
6.41 6.47 6.52 6.65 6.73 6.73 6.71 6.51 6.44 6.46 6.27 6.37 6.49 6.77 6.84 6.90 6.78 6.67 6.57 6.53
6.41 6.43 6.47 6.52 6.48 6.52 6.50 6.61 6.64 6.59 6.59 6.69 6.68 6.71 6.70 6.65 5.97 6.09 6.47 6.69
6.77 6.84 6.79 6.81 6.88 6.85 6.88 6.90 6.90 6.95 7.01 6.98 6.97 6.99 7.12 7.07 7.07 7.13 7.20 7.14
7.15 7.11 7.18 7.18 7.18 7.25 7.27 7.25 7.32 7.34 7.38 7.36 7.35 7.37 7.40 7.37 7.46 7.44 7.40 7.42
7.46 7.37 7.43 7.27 6.89 7.39 6.72 7.27 7.08 6.88 7.77 6.69 8.56 6.75 7.88 6.94 7.18 7.50 6.86 8.62
6.71 8.60 6.85 7.58 7.22 6.99 8.02 6.78 10.43
"""


def _recipe(*scaling: Step) -> Recipe:
    steps = (
        Step("expect_rate", lowest=100),
        Step("subtract_mean"),
        Step("resample"),
        Step("fir_band_pass", low=0.3, high=40, taps=101),
        *scaling,
    )
    return Recipe(Montage((Slot("eeg", ("C4-M1", "C3-M2"), required=True),)), 100, steps, 21)


def _row(numbers: str) -> list[list[float]]:
    return [[float(number) for number in numbers.split()]]


SEQ_SLEEP_NET = _recipe(
    Step("hamming_spectrogram"), Step("standardize_to_template", mean=_row(_MEAN), sd=_row(_SD))
)
CHAMBON_NET = _recipe(Step("scale_microvolts", microvolts=25))
