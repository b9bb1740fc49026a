"""Finding the nights in a folder or a manifest, and whose they are."""
