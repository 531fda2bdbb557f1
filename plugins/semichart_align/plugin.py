"""What this family offers."""

import semichart


@semichart.hookimpl
def semichart_models() -> dict[str, str]:
    return {
        "align": "semichart_align.aligner:Aligner",
        "hmm-align": "semichart_align.hmm:HMMAligner",
        "ibm1": "semichart_align.ibm:IBM1",
        "ibm2": "semichart_align.ibm:IBM2",
    }


@semichart.hookimpl
def semichart_metrics() -> dict[str, str]:
    return {"aer": "semichart_align.aer:AlignmentErrorRate"}


@semichart.hookimpl
def semichart_pictures() -> dict[str, str]:
    return {"alignment": "semichart_align.pictures:ALIGNMENT"}


@semichart.hookimpl
def semichart_layouts() -> dict[str, str]:
    names = "pharaoh", "naacl", "giza"
    return {name: f"semichart_align.link_files:{name.upper()}" for name in names}
