"""From a recording's labels to the channels that a model reads."""
