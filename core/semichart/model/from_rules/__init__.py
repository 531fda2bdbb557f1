"""A model from a rules file alone."""

from semichart.model.from_rules.model import RulesModel

__all__ = ["RulesModel"]
