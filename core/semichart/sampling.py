"""Parts for a plugin's own sampler. Importing this module imports Numba, so do it on first use."""

from semichart.inference.embedding import Embedding, Workspace, draw, uniform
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
    "Embedding",
    "Restaurants",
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
]
