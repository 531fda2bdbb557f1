"""Faults in rules that parse but cannot mean what their author intended."""

from collections.abc import Sequence

from semichart.errors import RuleError
from semichart.rules.affine import feasible
from semichart.rules.shapes import size_axes
from semichart.rules.syntax import GOAL, Reference, Rule, Scope, atoms_of, is_domain, is_measurable


def check(scope: Scope, rules: Sequence[Rule], first_line: str) -> None:
    """Raise a `RuleError` at the first fault."""
    derived = {rule.head.name for rule in rules}
    for item in scope.of_kind("item"):
        if item.name not in derived:
            message = f"no rule derives `{item.name}`; add one of the form `{item.name} += ...`"
            raise RuleError(message, item.where or f"{first_line}:1")
    params = scope.of_kind("param")
    known = atoms_of(size for table in params for size in table.labels if is_measurable(size))
    known |= {domain for domain, _ in scope.deductions(known)}
    for each in params:
        if hidden := atoms_of(each.labels) - known:
            size = min(hidden)
            message = f"no param's shape reveals `{size}`; make it an axis of its own, or declare"
            raise RuleError(f"{message} a sum like `domain Whole = Part + {size}`", each.where)
    for each in scope.of_kind("input", "given"):
        if unfixed := [size for size in atoms_of(each.labels) - known if is_domain(size)]:
            size = min(unfixed)
            message = f"no param has the domain `{size}`; write it in lower case to take its size"
            raise RuleError(f"{message} from each example", each.where)
    names: set[str] = set()
    for rule in rules:
        if rule.name and rule.name in names:
            raise RuleError(f"two rules are named `{rule.name}`; rename one", rule.head.where)
        names.add(rule.name)
        _check_domains(rule)
        _check_size_axes(rule)
        _check_bindings(rule)


def _check_domains(rule: Rule) -> None:
    domains = {}
    for atom, lookup in rule.lookups.items():
        if domain := rule.scope.domain_of(rule.scope[lookup.name].limit):
            domains[atom] = domain
    stored = (each for each in rule.body if each not in rule.formulas)
    for reference in (rule.head, *stored, *rule.reads, *rule.requires):
        for index, size in zip(reference.labels, rule.scope[reference.name].labels, strict=True):
            if index.bare and (domain := rule.scope.domain_of(size)):
                earlier = domains.setdefault(index.bare, domain)
                if not rule.scope.overlap(earlier, domain):
                    message = f"`{index}` is a {earlier} elsewhere and a {size} in `{reference}`"
                    raise RuleError(f"{message}; check the order of the indices", reference.where)


def _check_size_axes(rule: Rule) -> None:
    for reference in (*rule.body, *rule.reads):
        for axis, size in size_axes(rule.scope, rule.scope[reference.name]).items():
            if reference.labels[axis].bare != size:
                raise RuleError(
                    f"this axis of `{reference.name}` holds the example's own `{size}`, not"
                    f" `{reference.labels[axis]}`; write the axis as `0 <= t < {size}` for a"
                    " position that all examples share, or declare the table as `given`",
                    reference.where,
                )


def check_side_conditions(rule: Rule, required: Sequence[Reference]) -> None:
    """Raise a `RuleError` if a side condition has a variable that the rule does not."""
    compared = atoms_of([*rule.conditions, *rule.exclusions])
    bound = rule.depends_on(compared.union(*(each.atoms for each in (rule.head, *rule.body))))
    for item in required:
        if free := sorted(rule.depends_on(item.atoms) - bound):
            raise RuleError(
                f"only the side condition `{item}` uses `{free[0]}`; derive a helper item that"
                f" sums over `{free[0]}`, and require that",
                item.where,
            )


def _check_bindings(rule: Rule) -> None:
    for item in (*rule.items, *rule.requires):
        if item.name == GOAL:
            raise RuleError("`goal` cannot feed a rule; declare another item for it", item.where)
    if not feasible(rule.system):
        raise RuleError("this rule can never apply; check its ranges", rule.head.where)
    bound = atoms_of([*rule.head.positions, *rule.conditions, *rule.exclusions])
    used = rule.depends_on(bound.union(*(each.atoms for each in (*rule.body, *rule.requires))))
    # An axiom has no factors but numbers, and may hold for every label.
    is_axiom = all(each in rule.formulas and not each.indices for each in rule.body)
    for variable in rule.variables:
        signs = {limit.coefficient(variable) > 0 for limit in rule.limits(variable)}
        if not (is_axiom or variable in used) or len(signs) < 2:
            message = f"index `{variable}` is unbound; use it in a factor, or give its range"
            raise RuleError(f"{message} with `if`", rule.head.where)
