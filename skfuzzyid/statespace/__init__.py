"""Rules on a hidden state."""
