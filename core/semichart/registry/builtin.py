"""Core's own offers, made through the same hooks as any plugin's."""

from semichart.registry.hooks import hookimpl


@hookimpl
def semichart_models() -> dict[str, str]:
    return {"rules": "semichart.model.from_rules:RulesModel"}


@hookimpl
def semichart_families() -> dict[str, str]:
    names = {
        "gaussian": "Gaussian",
        "gaussian-mixture": "GaussianMixture",
        "poisson": "Poisson",
        "log-linear": "LogLinear",
    }
    return {name: f"semichart:{each}" for name, each in names.items()}


@hookimpl
def semichart_semirings() -> dict[str, str]:
    names = {"log": "Log", "real": "Real", "viterbi": "Viterbi", "boolean": "Boolean"}
    return {name: f"semichart:{each}" for name, each in (names | {"count": "Counting"}).items()}


@hookimpl
def semichart_estimators() -> dict[str, str]:
    names = {
        "em": "EM",
        "map-em": "MapEM",
        "viterbi-em": "ViterbiEM",
        "stepwise-em": "StepwiseEM",
        "vb": "VariationalBayes",
        "gibbs": "Gibbs",
        "collapsed-gibbs": "CollapsedGibbs",
        "particle-filter": "ParticleFilter",
        "lbfgs": "LBFGS",
        "perceptron": "Perceptron",
    }
    return {name: f"semichart.estimators:{each}" for name, each in names.items()}


@hookimpl
def semichart_layouts() -> dict[str, str]:
    # Of two layouts with equal evidence, the later one is chosen.
    names = {
        "plain": "lines:PLAIN",
        "lines": "lines:PLAIN",
        "xml": "markup:XML",
        "csv": "delimited:CSV",
        "tsv": "delimited:TSV",
        "parallel": "lines:PARALLEL",
        "columns": "columns:COLUMNS",
        "tagged": "tagged:TAGGED",
        "counts": "lines:COUNTS",
        "fasta": "lines:FASTA",
        "fasttext": "lines:FASTTEXT",
        "conllu": "conll:CONLLU",
        "trees": "treebanks:TREES",
        "negra": "markup:NEGRA",
        "json": "objects:JSON",
        "jsonl": "objects:JSON_LINES",
        "parquet": "objects:PARQUET",
    }
    return {name: f"semichart.formats.layouts.{each}" for name, each in names.items()}


@hookimpl
def semichart_pictures() -> dict[str, str]:
    kinds = "tree", "prediction", "trellis", "forest", "curve"
    return {kind: f"semichart.cli.drawing:{kind.upper()}" for kind in kinds}
