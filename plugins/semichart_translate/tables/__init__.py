"""The phrase table and the lexical tables: how they are built, stored and exchanged."""
