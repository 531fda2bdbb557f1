"""What this plugin offers."""

from semichart import hookimpl


@hookimpl
def semichart_models() -> dict[str, str]:
    return {"pcfg": "semichart_pcfg.model:PCFG"}


@hookimpl
def semichart_importers() -> dict[str, str]:
    return dict.fromkeys((".pcfg", ".cfg", ".lt"), "semichart_pcfg.model:import_grammar")


@hookimpl
def semichart_metrics() -> dict[str, str]:
    return {"brackets": "semichart_pcfg.evalb:Brackets"}


@hookimpl
def semichart_commands() -> dict[str, str]:
    verbs = ("check-grammar", "prefix", "dependencies", "hmm-to-pcfg")
    return {verb: f"semichart_pcfg.commands:{verb.title().replace('-', '')}" for verb in verbs}


@hookimpl
def semichart_layouts() -> dict[str, str]:
    return {"grammar": "semichart_pcfg.grammars.layouts:GRAMMAR"}
