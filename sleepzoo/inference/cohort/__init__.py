"""Staging many nights into a folder."""
