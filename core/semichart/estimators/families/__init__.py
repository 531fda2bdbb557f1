"""Tables that are no plain categorical distributions."""
