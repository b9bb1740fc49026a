"""Features of each epoch."""
