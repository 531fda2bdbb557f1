"""What this plugin offers."""

from semichart import hookimpl


@hookimpl
def semichart_models() -> dict[str, str]:
    return {"plsa": "semichart_topics:PLSA", "lda": "semichart_topics:LDA"}


@hookimpl
def semichart_pictures() -> dict[str, str]:
    return {"topics": "semichart_topics.pictures:TOPICS"}
