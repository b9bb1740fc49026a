"""Each paper's experiments, and its tables beside the published ones."""
