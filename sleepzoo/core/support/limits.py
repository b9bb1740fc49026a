"""Bounds on what is read, far above real use, so that a damaged file can't exhaust the memory."""

MAX_DURATION_SECONDS = 31 * 24 * 3600
MAX_CHANNELS = 2048
MAX_SAMPLING_RATE = 100_000
# Gaps take memory but no room in the file, so the file's size does not bound them.
MAX_GAP_SAMPLES = 200_000_000
MAX_SIGNAL_SAMPLES = 2**31
MAX_TEXT_BYTES = 64 * 2**20
MAX_XML_BYTES = 64 * 2**20
MAX_MODEL_BYTES = 2 * 2**30
