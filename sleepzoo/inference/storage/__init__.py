"""Saved models: the archive, its Keras files, and export to ONNX."""
