"""Hypnogram formats that are more than a plain table, a file each."""
