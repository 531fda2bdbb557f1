"""Where sentences keep their labels, and labels that mark chunks."""
