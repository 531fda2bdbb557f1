"""Topic models: probabilistic latent semantic analysis and latent Dirichlet allocation."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_topics.lda import LDA
    from semichart_topics.plsa import PLSA

__all__ = ["LDA", "PLSA"]

__getattr__ = on_first_use(__name__, "plsa", "lda")
