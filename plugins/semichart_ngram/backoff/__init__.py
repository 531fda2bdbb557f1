"""The stored back-off model, and the look-ups in it."""
