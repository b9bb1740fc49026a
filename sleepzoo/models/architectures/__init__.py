"""A file for each architecture: its builder, recipe and paper's settings."""
