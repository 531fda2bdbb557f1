"""A plan for its user: `report` has each rule's cost, `wording` the rest, `estimate` the counts."""

from semichart.planner.explanation.estimate import Estimate, estimate
from semichart.planner.explanation.report import Explanation, explanation_of

__all__ = ["Estimate", "Explanation", "estimate", "explanation_of"]
