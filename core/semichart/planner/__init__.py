"""Rules and the sizes at hand, to a plan: rewritten rules, an order of work, and storage.

Each rewrite has a file, and takes a program to an equivalent one: `zeros`, `scores`,
`contraction` and `factoring`. `stages` orders the result, `storage` lays it out, `cost` measures
it, and `explanation` puts it into words. `plan` calls them in turn.
"""

from semichart.planner.plan import Plan, plan_for
from semichart.planner.request import REWRITES, Request

__all__ = ["REWRITES", "Plan", "Request", "plan_for"]
