"""The environment variables that TensorFlow must find when it starts. This does not import it."""

import os
import shutil
import sys
from importlib import metadata

from sleepzoo.core.errors import notify

# With AVX-512, their oneDNN gets (batch, 1, m, k) @ (k, n) wrong, or crashes. A Dense layer on one
# channel is such a product.
_FAULTY_VERSIONS = ("2.20.", "2.21.")


def prepare_environment() -> None:
    """Set what the user has not."""
    # TensorFlow logs errors alone. Without a GPU not even those, since it counts that as one.
    # Its lines about oneDNN stay: only turning oneDNN off stops them, and that slows training.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2" if shutil.which("nvidia-smi") else "3")
    # Or TensorFlow would claim all of a GPU's memory here, and leave the workers of n_jobs none.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    if "ONEDNN_MAX_CPU_ISA" not in os.environ and _is_faulty():
        os.environ["ONEDNN_MAX_CPU_ISA"] = "AVX2"
        if _onednn_may_have_run():
            notify(
                "TensorFlow 2.20 and 2.21 can give wrong results or crash on processors with "
                "AVX-512. sleepzoo prevents that only if it is imported before TensorFlow first "
                "computes. Restart Python and import sleepzoo first, or upgrade TensorFlow."
            )


def _is_faulty() -> bool:
    names = ("tensorflow", "tensorflow_cpu")
    installed = (each for name in names for each in metadata.distributions(name=name))
    return any(each.version.startswith(_FAULTY_VERSIONS) for each in installed)


def _onednn_may_have_run() -> bool:
    """oneDNN reads its limit once. These names are private, but fixed in the faulty versions."""
    eager = sys.modules.get("tensorflow.python.eager.context")
    port = sys.modules.get("tensorflow.python.util._pywrap_util_port")
    context = eager and eager.context_safe()
    return bool(context and context._initialized and port and port.IsMklEnabled())
