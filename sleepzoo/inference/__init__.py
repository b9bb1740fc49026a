"""Staging with trained networks: presets, saved models, ensembles and uncertainty."""

import sleepzoo.models  # noqa: F401 (makes TensorFlow start quietly)
from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "card": ["Card"],
        "cohort.stage_cohort": ["stage_cohort"],
        "runtime.decoding": ["Decoding"],
        "presets.downloads": ["add_weights"],
        "ensemble.ensemble": ["Ensemble"],
        "storage.onnx_export": ["export_onnx"],
        "presets.catalog": ["describe", "list_pretrained", "load_pretrained"],
        "stage": ["stage"],
        "load": ["load_stager"],
        "stager": ["Stager"],
        "staging": ["Staging"],
    },
)
