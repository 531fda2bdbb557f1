"""The layouts that core offers: for each, how to recognise a file and how to read it."""
