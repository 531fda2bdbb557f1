"""Statistical machine translation: phrase tables, six decoders, and tuning for BLEU."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from semichart_translate.model import Translator

__all__ = ["Translator"]


def __getattr__(name: str) -> Any:
    """Import on first use, since every command loads this package."""
    if name != "Translator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from semichart_translate.model import Translator

    return Translator
