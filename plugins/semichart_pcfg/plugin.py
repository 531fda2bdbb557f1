"""What this plugin offers."""

from semichart import hookimpl


@hookimpl
def semichart_metrics() -> dict[str, str]:
    return {"brackets": "semichart_pcfg.evalb:Brackets"}
