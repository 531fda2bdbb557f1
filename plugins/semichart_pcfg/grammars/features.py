"""A log-linear PCFG: the rules of a parent compete by the weights of their features."""

from collections.abc import Sequence

import semichart as sc
from semichart.tables import FeatureFunction, call_feature_function, load_feature_function
from semichart_pcfg.grammars.binarisation import Tables, written_rules


def rule_features(
    program: sc.Program, tables: Tables, functions: Sequence[FeatureFunction | str], l2: float
) -> sc.LogLinearFamily:
    """Return the family in which each function sees each `Rule` as the grammar's writer did."""
    loaded = list(map(load_feature_function, functions))
    rules = {(table, key): rule for table, key, rule in written_rules(tables)}

    def features(table: str, *ids: str) -> dict[str, float]:
        found: dict[str, float] = {}
        if rule := rules.get((table, tuple(map(int, ids)))):  # A helper's one rule needs none.
            for function in loaded:
                for name, value in call_feature_function(function, rule, subject=rule[:2]):
                    found[str(name)] = found.get(str(name), 0.0) + value
        return found

    return sc.LogLinear(features=features, l2=l2).family(program, "binary", tables.weights, {})
