from .cache.file_hashes import cache_folder as cache_folder
from .cache.prepare import (
    CachedNight as CachedNight,
    cache_size as cache_size,
    clear_cache as clear_cache,
    prepare_nights as prepare_nights,
)
from .databases import list_layouts as list_layouts, register_layout as register_layout
from .dataset import Dataset as Dataset
from .fetch import fetch_dataset as fetch_dataset
from .layout import Layout as Layout
from .load import load_dataset as load_dataset
from .night import Night as Night
