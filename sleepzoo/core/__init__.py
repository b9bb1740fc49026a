"""Stages, recordings, hypnograms, channels and the utilities that every package shares."""
