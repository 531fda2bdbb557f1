"""What this package offers."""

import semichart as sc


@sc.hookimpl
def semichart_models() -> dict[str, str]:
    return {
        "hmm": "semichart_hmm:HMM",
        "continuous-hmm": "semichart_hmm:ContinuousHMM",
        "crf": "semichart_hmm:CRF",
    }


@sc.hookimpl
def semichart_metrics() -> dict[str, str]:
    classes = {
        "accuracy": "Accuracy",
        "chunks": "Chunks",
        "many-to-one": "ManyToOne",
        "one-to-one": "OneToOne",
        "v-measure": "VMeasure",
    }
    return {name: f"semichart_hmm.metrics:{each}" for name, each in classes.items()}
