"""What the electrodes pick up: brain, eyes, muscle and heart."""
