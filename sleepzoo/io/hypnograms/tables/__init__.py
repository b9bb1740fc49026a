"""Tables of stages: their columns, and the time of each row."""
