"""Count n-grams, and turn what a smoother makes of them into a back-off model."""
