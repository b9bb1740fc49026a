"""Folders of scored nights, database layouts, subject-wise splits and the cache."""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "cache.prepare": ["CachedNight", "cache_size", "clear_cache", "prepare_nights"],
        "databases": ["list_layouts", "register_layout"],
        "dataset": ["Dataset"],
        "cache.file_hashes": ["cache_folder"],
        "layout": ["Layout"],
        "load": ["load_dataset"],
        "night": ["Night"],
    },
)
