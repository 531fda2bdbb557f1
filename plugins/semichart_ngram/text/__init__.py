"""From lines of text to arrays of word ids."""
