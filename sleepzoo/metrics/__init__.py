"""Agreement, calibration and sleep statistics, on plain arrays."""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "agreement": [
            "Agreement",
            "accuracy",
            "balanced_accuracy",
            "compare",
            "confusion_matrix",
            "kappa",
            "macro_f1",
            "weighted_f1",
        ],
        "calibration": [
            "apply_temperature",
            "calibration_gap",
            "expected_calibration_error",
            "fit_temperature",
            "reliability",
        ],
        "doubt": ["doubtful_epochs"],
        "intervals": ["bootstrap_intervals", "paired_tests"],
        "night_summary": ["sleep_statistics", "sleep_statistics_errors"],
        "protocols": ["panel_reference", "scorer_table"],
        "scorers": [
            "averaged_cosine_similarity",
            "common_span",
            "majority_consensus",
            "soft_agreement",
            "soft_consensus",
            "unclassified_epochs",
        ],
        "transitions": ["markov_baseline", "transition_epochs", "transition_matrix"],
    },
)
