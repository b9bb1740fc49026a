"""Listing the files of an open database, and downloading them."""
