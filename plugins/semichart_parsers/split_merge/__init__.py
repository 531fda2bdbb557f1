"""Grammars with latent states, and the steps of their training."""
