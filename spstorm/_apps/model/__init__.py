"""What the command line fits, stores and predicts with."""
