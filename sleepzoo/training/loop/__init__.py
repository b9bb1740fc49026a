"""Steps, validation and checkpoints."""
