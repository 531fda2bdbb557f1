"""The outside pass as a transform of the inside pass's terms.

The derivative by one factor of a term is another term: over the same bindings, with the head's
outside value in that factor's place. So the outside pass is ordered, vectorised and tiled by the
same code as the inside pass.
"""

import attrs

from semichart.compiler.nests.terms import Access, Term, is_number


def has_derivative(term: Term, factor: Access) -> bool:
    if factor.kind == "param":
        return not is_number(term.scope, factor.name)
    return factor.kind in ("inside", "given", "formula")


def destination(factor: Access) -> Access:
    """Return where the derivative by a factor goes."""
    if factor.kind == "inside":
        return attrs.evolve(factor, kind="outside")
    return attrs.evolve(factor, kind="gradient" if factor.kind == "param" else "count")


def with_outside(term: Term) -> Term:
    """Return the term times its head's outside value: the posterior of each binding."""
    return attrs.evolve(term, factors=(*term.factors, destination(term.target)))


def adjoint(term: Term, place: int) -> Term:
    """Return the term that sums the derivative by one factor. A count keeps the factor itself."""
    factors, target = list(with_outside(term).factors), destination(term.factors[place])
    if target.kind != "count":
        del factors[place]
    return attrs.evolve(
        term, title=f"{target.name} in {term.title}", target=target, factors=tuple(factors)
    )
