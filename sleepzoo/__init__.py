"""sleepzoo: a Keras model zoo for automatic sleep staging."""

import os
import shutil

import lazy_loader

from sleepzoo.core.version import VERSION

__version__ = VERSION

# TensorFlow logs errors alone. Without a GPU not even those, since it counts that as one.
# Its lines about oneDNN stay: only turning oneDNN off stops them, and that slows training.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2" if shutil.which("nvidia-smi") else "3")
# Or TensorFlow would claim all of a GPU's memory here, and leave the workers of n_jobs none.
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
