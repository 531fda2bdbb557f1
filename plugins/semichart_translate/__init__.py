"""Statistical machine translation: phrase tables, six decoders, and tuning for BLEU."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_translate.model import Translator
    from semichart_translate.word_for_word import translate_words

__all__ = ["Translator", "translate_words"]

__getattr__ = on_first_use(__name__, "model", "word_for_word")
