"""What this family offers."""

import semichart


@semichart.hookimpl
def semichart_models() -> dict[str, str]:
    return {"translate": "semichart_translate.model:Translator"}


@semichart.hookimpl
def semichart_importers() -> dict[str, str]:
    return {".phrases": "semichart_translate.model:import_phrase_table"}


@semichart.hookimpl
def semichart_commands() -> dict[str, str]:
    return {"translate-words": "semichart_translate.word_for_word:TranslateWords"}


@semichart.hookimpl
def semichart_metrics() -> dict[str, str]:
    return {
        "bleu": "semichart_translate.metrics:Bleu",
        "word-f": "semichart_translate.metrics:WordF",
    }


@semichart.hookimpl
def semichart_layouts() -> dict[str, str]:
    return {"phrase-table": "semichart_translate.layouts:PHRASE_TABLE"}
