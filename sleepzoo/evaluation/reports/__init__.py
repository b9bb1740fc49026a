"""What an evaluation found, as tables and plots."""
