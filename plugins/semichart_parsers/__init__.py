"""Parsers that refine a plain PCFG: by latent states, by head words, and by reranking."""

__all__: list[str] = []
