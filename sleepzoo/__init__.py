"""sleepzoo: a Keras model zoo for automatic sleep staging."""

from sleepzoo.core.lazy import lazy_exports
from sleepzoo.core.version import VERSION

__version__ = VERSION

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "core.channels.selection": ["Montage", "Slot"],
        "core.errors": ["SleepzooError", "SleepzooWarning"],
        "core.hypnogram": ["Hypnogram"],
        "core.recording": ["Recording"],
        "io": ["read_hypnogram", "read_recording"],
        "preprocessing": ["Recipe", "Step"],
        "datasets": ["Dataset", "Layout", "Night", "load_dataset", "register_layout"],
        "simulation": ["simulate_cohort", "simulate_night"],
        "models": [
            "TrainingSettings",
            "build_model",
            "list_models",
            "register_model",
        ],
        "inference": [
            "Ensemble",
            "Stager",
            "Staging",
            "list_pretrained",
            "load_pretrained",
            "load_stager",
            "stage",
            "stage_cohort",
        ],
        "inference.check_model": ["check_model"],
        "training": ["fine_tune", "train"],
        "evaluation": ["Report", "benchmark", "evaluate"],
    },
    subpackages=[
        "datasets",
        "evaluation",
        "inference",
        "io",
        "metrics",
        "models",
        "plots",
        "preprocessing",
        "simulation",
        "training",
    ],
)
