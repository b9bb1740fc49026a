"""The embedded presets, installed as ``sleepzoo.weights``."""
