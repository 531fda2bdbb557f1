"""Parts for a plugin's own sampler. Importing this module imports Numba, so do it on first use."""

from semichart.estimators.collapsed.priors import CollapsedPriors
from semichart.estimators.collapsed.sampler import Chain, Sample, Sampler, State
from semichart.inference.draws import Workspace, draw, uniform, without_dispatch
from semichart.inference.embedding import Embedding
from semichart.tables.restaurants.hyperparameters import (
    resample_hyperparameters,
    seating_log_probability,
)
from semichart.tables.restaurants.seating import (
    Restaurants,
    add_customer,
    choose_table,
    dish_probability,
    join_table,
    leave_table,
    open_table,
    opening_probability,
    remove_customer,
    reuse_probability,
)

__all__ = [
    "Chain",
    "CollapsedPriors",
    "Embedding",
    "Restaurants",
    "Sample",
    "Sampler",
    "State",
    "Workspace",
    "add_customer",
    "choose_table",
    "dish_probability",
    "draw",
    "join_table",
    "leave_table",
    "open_table",
    "opening_probability",
    "remove_customer",
    "resample_hyperparameters",
    "reuse_probability",
    "seating_log_probability",
    "uniform",
    "without_dispatch",
]
