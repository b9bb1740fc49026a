"""Hypnogram files: one module for each family of formats, and one way from there to epochs."""

from sleepzoo.io.hypnograms.read import is_hypnogram, read_hypnogram
from sleepzoo.io.hypnograms.write import write_hypnogram

__all__ = ["is_hypnogram", "read_hypnogram", "write_hypnogram"]
