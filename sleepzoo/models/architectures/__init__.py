"""A file for each architecture, named after it. The registry finds its ``ARCHITECTURES``.

The second paragraph of its docstring is its paper's citation. A file that holds variants has their
names in the string ``NAMES``. ``inference/citations.py`` reads both without importing the file.
"""
