"""Running a network over a night, in Keras or in ONNX Runtime."""
