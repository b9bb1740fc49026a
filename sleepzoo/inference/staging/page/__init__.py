"""One offline page on which to read, check and correct a night."""
