"""Experiments on top of the benchmark."""
