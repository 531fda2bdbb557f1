"""The smoothers. Any `train` command may import these modules, so they must load quickly."""
