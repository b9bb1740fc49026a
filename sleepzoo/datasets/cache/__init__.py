"""Prepared nights, kept on disk."""
