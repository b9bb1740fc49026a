"""Running folds, and storing their results."""
