"""Staging with trained networks: presets, saved models, ensembles and uncertainty."""

import sleepzoo.models  # noqa: F401 (makes TensorFlow start quietly)
from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "card": ["Card"],
        "cohort": ["stage_cohort"],
        "decoding": ["Decoding"],
        "downloads": ["add_weights"],
        "ensemble": ["Ensemble"],
        "onnx_export": ["export_onnx"],
        "presets": ["describe", "list_pretrained", "load_pretrained"],
        "resolve": ["stage"],
        "saved": ["load_stager"],
        "stager": ["Stager"],
        "staging": ["Staging"],
    },
)
