"""Staging while the person sleeps: the LiveStager, and the sources of its samples."""
