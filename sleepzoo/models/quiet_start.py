"""Keep TensorFlow's start-up chatter off the terminal, and let its real errors through."""

import contextlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

_LOG_LEVEL = "TF_CPP_MIN_LOG_LEVEL"
_STDERR = 2
_NOISE = re.compile(
    rb"^(?:"
    rb"WARNING: All log messages before absl::InitializeLog.*"
    rb"|I\d{4} .*"
    rb"|.*Unable to register cu\w+ factory.*"
    # A computer without a GPU: there is no driver (303), or no device.
    rb"|.*failed call to cuInit.*(?:\(303\)|CUDA_ERROR_NO_DEVICE).*"
    rb"(?:\n=== Source Location Trace.*(?:\n\S+:\d+)*\n?)?"
    rb")\n",
    re.MULTILINE,
)


def silence_tensorflow_start() -> None:
    """Make a later import of TensorFlow quiet, unless the user has chosen its log level."""
    # Worker processes inherit the variable, so they recognise our value by its leading zero.
    errors_only = "02"
    if os.environ.setdefault(_LOG_LEVEL, errors_only) == errors_only:
        sys.meta_path.insert(0, _QuietFinder())


def without_noise(log: bytes) -> bytes:
    """Return what is left of a start-up log once the known harmless lines are gone."""
    return _NOISE.sub(b"", log)


class _QuietFinder(MetaPathFinder):
    """Some lines ignore the log level, so they are filtered while TensorFlow is imported."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name) if name == "tensorflow" else None
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _QuietLoader(name, spec.loader.path)
        return spec


class _QuietLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        with _filtered_stderr():
            super().exec_module(module)
            # The search for a GPU logs an error where there is none. It runs only once.
            module.config.list_physical_devices()


@contextlib.contextmanager
def _filtered_stderr() -> Iterator[None]:
    """Hold back what native code writes to standard error, then pass on all but the noise."""
    with contextlib.ExitStack() as stack:
        try:
            terminal = stack.enter_context(os.fdopen(os.dup(_STDERR), "wb"))
            log = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # no standard error, or nowhere to write: noise is better than failure
            log = None
        if log is None:
            yield
            return
        os.dup2(log.fileno(), _STDERR)
        try:
            yield
        finally:
            os.dup2(terminal.fileno(), _STDERR)
            log.seek(0)
            terminal.write(without_noise(log.read()))
