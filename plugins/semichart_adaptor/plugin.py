"""What this family offers."""

import semichart


@semichart.hookimpl
def semichart_models() -> dict[str, str]:
    return {"adaptor": "semichart_adaptor.model:AdaptorGrammar"}


@semichart.hookimpl
def semichart_metrics() -> dict[str, str]:
    return {
        "segmentation": "semichart_adaptor.metrics.segmentation:SegmentationScore",
        "referents": "semichart_adaptor.metrics.referents:ReferentScore",
    }
