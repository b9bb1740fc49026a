"""Hypnogram files: one module for each format, and one way from there to epochs."""

from sleepzoo.io.hypnograms.read import edf_lights, is_hypnogram, is_model_output, read_hypnogram
from sleepzoo.io.hypnograms.write import write_hypnogram

__all__ = ["edf_lights", "is_hypnogram", "is_model_output", "read_hypnogram", "write_hypnogram"]
