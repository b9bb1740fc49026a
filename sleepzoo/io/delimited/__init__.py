"""Signals in delimited text, as headbands and spreadsheets export them."""
