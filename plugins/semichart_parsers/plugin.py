"""What this package offers to semichart."""

import semichart


@semichart.hookimpl
def semichart_models() -> dict[str, str]:
    return {
        "latent-pcfg": "semichart_parsers.latent:LatentPCFG",
        "lexical-pcfg": "semichart_parsers.lexical:LexicalPCFG",
        "reranker": "semichart_parsers.reranker:Reranker",
    }


@semichart.hookimpl
def semichart_layouts() -> dict[str, str]:
    return {"nbest": "semichart_parsers.layouts:NBEST"}
