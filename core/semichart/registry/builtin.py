"""Core's own offers, made through the same hooks as any plugin's."""

from semichart.registry.hooks import hookimpl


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
