"""Draw a derivation from the PCFG approximation of a chain, by way of the engine's own kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.sampling import Embedding, Workspace, choose_table, draw, reuse_probability, uniform
from semichart_adaptor.grammars.brackets import NODE, Bracketing
from semichart_adaptor.grammars.grammar import Grammar
from semichart_adaptor.mcmc.derivations import (
    STEP,
    UNDECIDED,
    joining_probability,
    rule_probability,
)
from semichart_adaptor.mcmc.state import (
    ChainState,
    inlined,
    internal,
    symbol_bit,
)
from semichart_adaptor.parsing import network
from semichart_adaptor.parsing.network import NO_RULE, Network

LITERAL = 2**31 - 1  # the source of a match that adds nothing to the tree


class Lattices(NamedTuple):
    """The known analyses of the first lines, and the bodies of the bracketed rules."""

    starts: Ints  # into `nodes`; empty for a network without brackets
    nodes: Array
    child_starts: Ints
    children: Ints
    first_bracket: int  # its number among the terminals


def lattices_for(bracketing: Bracketing | None, known: Sequence[Array]) -> Lattices:
    """Join the lattices of some lines."""
    if bracketing is None:
        return Lattices(
            np.zeros(0, np.int64),
            np.zeros(0, NODE),
            np.zeros(0, np.int64),
            np.zeros(0, np.int32),
            0,
        )
    arrays, starts = bracketing.grammar.arrays, offsets(np.array(list(map(len, known))))
    bodies = arrays["child_starts"], arrays["children"]
    return Lattices(starts, np.concatenate(known), *bodies, len(bracketing.plain.terminals))


class Proposal(NamedTuple):
    """One network inside the engine, with the scratch space of one thread."""

    space: Workspace
    columns: tuple[int, int, int, int]  # a read's number and column, and then a skip's
    arcs: Array
    lattices: Lattices
    reads: Array  # whether the network reads each kind of match
    served: int  # the `symbol_bit` of each cache that it reads
    lexical_starts: Ints  # by terminal
    lexical_rules: Ints
    length: Ints  # this and the next five are the program's n, first, kind, end, weight and skip
    first: Ints
    kind: Ints
    end: Ints
    weight: Floats
    skip: Floats
    source: Ints  # of each match: a lexical rule, LITERAL, and `~dish` or in a lattice `~table`
    old: Array
    new: Array
    stack: Ints


def proposal_for(
    grammar: Grammar, net: Network, lattices: Lattices, longest: int, matches: int, steps: int
) -> Proposal:
    """Make room for lines of up to `longest` positions, with so many matches and steps."""
    sizes = {"n": longest, "m": matches}
    embedding = Embedding(net.program, net.tables, sizes, changing=["skip"], steps=steps)
    lexical, caches = grammar.lexical_rules, range(len(grammar.symbols))
    return Proposal(
        embedding.workspace,
        (*embedding.locate("read", "e"), *embedding.locate("skip", "a")),
        net.arcs,
        lattices,
        net.reads,
        sum({symbol_bit(each) for each in caches if net.reads[network.cached_kind(each)]}),
        offsets(np.array(list(map(len, lexical)))),
        np.array([rule for rules in lexical for rule in rules], np.int32),
        embedding.array("n"),
        embedding.array("first"),
        embedding.array("kind"),
        embedding.array("end"),
        embedding.array("weight"),
        embedding.array("skip"),
        np.zeros(matches, np.int32),
        np.zeros(steps, STEP),
        np.zeros(steps, STEP),
        np.zeros(2 * steps, np.int32),
    )


@inlined
def _cached_weight(chain: ChainState, proposal: Proposal, cached: int, power: float) -> float:
    """Return the weight of a dish or, in a lattice, of a table, before the power is taken."""
    if len(proposal.lattices.starts) == 0:
        return reuse_probability(chain.seating, cached)
    table = chain.seating.tables[cached]
    if table.customers == 0:
        return 0.0
    # As in `proposal_weight`, the power is to apply to the dish and not to the choice of its table.
    reuse = reuse_probability(chain.seating, table.dish)
    return float(reuse * (joining_probability(chain, cached) / reuse) ** (1 / power))


@inlined
def _set_weights(chain: ChainState, proposal: Proposal, matches: int, power: float) -> None:
    weight, skip = proposal.weight, proposal.skip
    for at in range(len(skip)):
        rule = proposal.arcs[at].rule
        skip[at] = 1.0 if rule == NO_RULE else rule_probability(chain, rule)
    for at in range(matches):
        source = proposal.source[at]
        if source < 0:
            weight[at] = _cached_weight(chain, proposal, ~source, power)
        else:
            weight[at] = 1.0 if source == LITERAL else rule_probability(chain, source)
    if power != 1:
        for at in range(len(skip)):
            skip[at] **= power
        for at in range(matches):
            weight[at] **= power


@internal
def propose(chain: ChainState, proposal: Proposal, power: float, random: Ints) -> tuple[float, int]:
    """Draw a derivation into `new` from the matches. Return the line's log weight and the size."""
    matches = proposal.first[proposal.length[0]]
    _set_weights(chain, proposal, matches, power)
    total, count = draw(proposal.space, matches, random)
    read, match_column, skip, arc_column = proposal.columns
    steps, derivation, places, size, depth = (
        proposal.space.steps,
        proposal.new,
        proposal.stack,
        0,
        0,
    )
    for row in range(count):
        if steps[row, 0] == read:
            code = proposal.source[steps[row, match_column]]
            if code < 0 and len(proposal.lattices.starts) == 0:
                code = ~choose_table(chain.seating, ~code, uniform(random))
            if code != LITERAL:
                derivation[size].code = code
                size += 1
        elif steps[row, 0] == skip:
            arc = proposal.arcs[steps[row, arc_column]]
            places[depth] = size
            depth += arc.opens
            if arc.rule != NO_RULE:
                for at in range(size, places[depth - 1], -1):
                    derivation[at].code = derivation[at - 1].code
                derivation[places[depth - 1]].code = arc.rule
                size += 1
            depth -= arc.closes
    for step in derivation[:size]:
        step.shares = UNDECIDED
    return total, size
