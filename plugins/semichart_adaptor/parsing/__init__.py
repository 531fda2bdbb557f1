"""Parsing and generating with the PCFG that approximates an adaptor grammar."""
