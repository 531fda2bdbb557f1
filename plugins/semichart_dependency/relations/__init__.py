"""The second stage of the supervised parser, which names the relation of each arc."""
