from .features.spectrograms import (
    hamming_spectrogram as hamming_spectrogram,
    hann_spectrogram as hann_spectrogram,
    tukey_spectrogram as tukey_spectrogram,
)
from .labels import rk_to_aasm as rk_to_aasm, trim_wake as trim_wake
from .quality.flags import Flag as Flag, flag_names as flag_names
from .recipe import Prepared as Prepared, Recipe as Recipe
from .recipes import gain_invariant as gain_invariant, recipe_for as recipe_for
from .signal.ecg import remove_ecg_artefact as remove_ecg_artefact
from .signal.filters import (
    butterworth_band_pass as butterworth_band_pass,
    chebyshev_band_pass as chebyshev_band_pass,
    emg_high_pass as emg_high_pass,
    notch as notch,
)
from .signal.mains import detect_mains as detect_mains
from .signal.resampling import resample as resample
from .signal.scaling import (
    clip as clip,
    standardize_iqr as standardize_iqr,
    standardize_pattern as standardize_pattern,
    standardize_recording as standardize_recording,
    standardize_training_set as standardize_training_set,
    training_set_statistics as training_set_statistics,
)
from .signal.window_filters import fir_band_pass as fir_band_pass, median_filter as median_filter
from .steps import Step as Step
from .windows import context_windows as context_windows, split_epochs as split_epochs
