"""Filters, resampling and scaling of whole signals."""
