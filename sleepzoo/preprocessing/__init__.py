"""Filters, scaling and spectrograms on plain arrays, and the recipes that compose them."""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "signal.ecg": ["remove_ecg_artefact"],
        "signal.filters": [
            "butterworth_band_pass",
            "chebyshev_band_pass",
            "emg_high_pass",
            "notch",
        ],
        "labels": ["rk_to_aasm", "trim_wake"],
        "signal.mains": ["detect_mains"],
        "prepared": ["Prepared"],
        "quality.flags": ["Flag", "flag_names"],
        "recipe": ["Recipe"],
        "recipes": ["gain_invariant", "recipe_for"],
        "signal.resampling": ["resample"],
        "signal.scaling": [
            "clip",
            "standardize_iqr",
            "standardize_pattern",
            "standardize_recording",
            "standardize_training_set",
            "training_set_statistics",
        ],
        "features.spectrograms": ["hann_spectrogram", "tukey_spectrogram"],
        "steps": ["Step"],
        "windows": ["context_windows", "split_epochs"],
    },
)
