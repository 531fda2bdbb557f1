"""What this plugin offers."""

from semichart import hookimpl


@hookimpl
def semichart_models() -> dict[str, str]:
    return {"plsa": "semichart_topics:PLSA", "lda": "semichart_topics:LDA"}


@hookimpl
def semichart_pictures() -> dict[str, str]:
    return {"topics": "semichart_topics.pictures:TOPICS"}


@hookimpl
def semichart_layouts() -> dict[str, str]:
    names = ["file", "trec", "counted", "gibbslda"]
    names += ["word-counts", "lda-c", "svmlight", "uci", "matrix-market"]
    module = "semichart_topics.corpus.layouts"
    return {name: f"{module}:{name.upper().replace('-', '_')}" for name in names}
