"""What this plugin offers."""

from semichart import hookimpl


@hookimpl
def semichart_models() -> dict[str, str]:
    return {"dependency": "semichart_dependency:ArcFactored", "dmv": "semichart_dependency:DMV"}


@hookimpl
def semichart_metrics() -> dict[str, str]:
    return {"attachment": "semichart_dependency.attachment:Attachment"}


@hookimpl
def semichart_pictures() -> dict[str, str]:
    return {"arcs": "semichart_dependency.pictures:ARCS"}
