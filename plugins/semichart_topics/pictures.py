"""`semichart draw topics`."""

from semichart import UnsupportedError
from semichart.pictures import Drawing, Picture


def _draw(drawing: Drawing) -> str:
    model = drawing.model()
    if not hasattr(model, "picture"):
        kind = type(model).__name__
        raise UnsupportedError(f"a model of the kind {kind} has no topics; try `show`")
    return str(model.picture(drawing.top))


TOPICS = Picture(_draw, ["MODEL"])
