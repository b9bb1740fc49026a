"""A study's table of sleep statistics, and its page. Neither needs Keras."""
