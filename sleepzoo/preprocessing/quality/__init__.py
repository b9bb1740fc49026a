"""What is wrong with a channel, and when."""
