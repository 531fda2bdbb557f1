"""Statistical machine translation: phrase tables, six decoders, and tuning for BLEU."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_translate.model import Translator

__all__ = ["Translator"]

__getattr__ = on_first_use(__name__, "model")
