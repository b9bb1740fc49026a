"""Read and write recordings and hypnograms."""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "edf.write": ["write_recording"],
        "hypnograms": ["is_hypnogram", "read_hypnogram", "write_hypnogram"],
        "recordings": ["as_recording", "is_recording", "read_recording"],
    },
)
