"""Topic models: probabilistic latent semantic analysis and latent Dirichlet allocation."""

from semichart_topics.lda import LDA
from semichart_topics.plsa import PLSA

__all__ = ["LDA", "PLSA"]
