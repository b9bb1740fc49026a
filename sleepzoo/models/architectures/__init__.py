"""A file for each architecture, named after it. The registry finds its ``ARCHITECTURES``.

Its name and citation are also in ``inference/citations.py``, which needs no TensorFlow.
"""
