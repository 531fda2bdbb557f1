"""What the package offers to the commands."""

from semichart import hookimpl


@hookimpl
def semichart_models() -> dict[str, str]:
    return {"ngram": "semichart_ngram.model:NgramModel"}


@hookimpl
def semichart_smoothers() -> dict[str, str]:
    smoothers = {
        "maximum-likelihood": "additive:MaximumLikelihood",
        "add-alpha": "additive:AddAlpha",
        "witten-bell": "additive:WittenBell",
        "absolute-discounting": "discounting:AbsoluteDiscounting",
        "kneser-ney": "discounting:KneserNey",
        "modified-kneser-ney": "discounting:ModifiedKneserNey",
        "good-turing": "turing:GoodTuring",
        "katz": "turing:Katz",
        "dirichlet": "tuned:Dirichlet",
        "tuned-kneser-ney": "tuned:TunedKneserNey",
        "interpolation": "mixture:Interpolation",
        "bucketed-interpolation": "mixture:BucketedInterpolation",
        "pitman-yor": "pitman_yor:PitmanYor",
    }
    return {name: f"semichart_ngram.smoothers.{path}" for name, path in smoothers.items()}


@hookimpl
def semichart_importers() -> dict[str, str]:
    return dict.fromkeys((".arpa", ".lm"), "semichart_ngram.model:import_arpa")


@hookimpl
def semichart_commands() -> dict[str, str]:
    return {"surprisal": "semichart_ngram.commands:Surprisal"}


@hookimpl
def semichart_layouts() -> dict[str, str]:
    return {"arpa": "semichart_ngram.layouts:ARPA"}
