"""Draw a draft from the PCFG approximation of a chain, by way of the engine's own kernel."""

from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.sampling import Embedding, Workspace, choose_table, draw, reuse_probability, uniform
from semichart_adaptor import network
from semichart_adaptor.chain import NONE, ROOT_NODE, Chain, child_of, inlined, internal, symbol_bit
from semichart_adaptor.drafts import TOKEN, UNDECIDED, rule_probability
from semichart_adaptor.grammar import Grammar
from semichart_adaptor.network import NO_RULE, Network

_LITERAL = 2**31 - 1  # the source of a match that adds nothing to the tree

_lexical_kind = inlined(network.lexical_kind)
_cached_kind = inlined(network.cached_kind)
_literal_kind = inlined(network.literal_kind)


class Proposal(NamedTuple):
    """One network inside the engine, with the scratch space of one thread."""

    space: Workspace
    columns: tuple[int, int, int, int]  # a read's number and column, and then a skip's
    arcs: Array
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
    source: Ints  # of each match: a lexical rule, `~dish`, or _LITERAL
    old: Array
    new: Array
    stack: Ints


def proposal_for(grammar: Grammar, net: Network, longest: int, matches: int) -> Proposal:
    """Make room for lines of up to `longest` terminals with so many matches."""
    steps = (longest + 1) * net.steps_a_terminal
    sizes = {"n": longest, "m": matches}
    embedding = Embedding(net.program, net.tables, sizes, changing=["skip"], steps=steps)
    lexical, caches = grammar.lexical_rules, range(len(grammar.symbols))
    return Proposal(
        embedding.workspace,
        (*embedding.locate("read", "e"), *embedding.locate("skip", "a")),
        net.arcs,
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
        np.zeros(steps, TOKEN),
        np.zeros(steps, TOKEN),
        np.zeros(2 * steps, np.int32),
    )


@inlined
def _offer(proposal: Proposal, count: int, kind: int, end: int, source: int) -> int:
    if not proposal.reads[kind]:
        return count
    if count < len(proposal.source):
        proposal.kind[count], proposal.end[count], proposal.source[count] = kind, end, source
    return count + 1


@internal
def find_matches(chain: Chain, proposal: Proposal, line: Ints) -> bool:
    """List a line's matches, and return whether there was room for them all."""
    count = 0
    for start in range(len(line)):
        proposal.first[start], terminal = count, line[start]
        for at in range(proposal.lexical_starts[terminal], proposal.lexical_starts[terminal + 1]):
            rule = proposal.lexical_rules[at]
            count = _offer(
                proposal, count, _lexical_kind(chain.rules[rule].parent), start + 1, rule
            )
        count = _offer(proposal, count, _literal_kind(terminal), start + 1, _LITERAL)
        node = ROOT_NODE
        for last in range(start, len(line)):
            node = child_of(chain, node, line[last])
            if node == NONE or not chain.nodes[node].served & proposal.served:
                break
            dish = chain.nodes[node].dish
            while dish != NONE:
                served = chain.seating.dishes[dish]
                if served.customers:
                    count = _offer(
                        proposal, count, _cached_kind(served.restaurant), last + 1, ~dish
                    )
                dish = chain.dishes[dish].next
    proposal.length[0], proposal.first[len(line)] = len(line), count
    return count <= len(proposal.source)


@inlined
def _set_weights(chain: Chain, proposal: Proposal, matches: int, power: float) -> None:
    weight, skip = proposal.weight, proposal.skip
    for at in range(len(skip)):
        rule = proposal.arcs[at].rule
        skip[at] = 1.0 if rule == NO_RULE else rule_probability(chain, rule)
    for at in range(matches):
        source = proposal.source[at]
        if source < 0:
            weight[at] = reuse_probability(chain.seating, ~source)
        else:
            weight[at] = 1.0 if source == _LITERAL else rule_probability(chain, source)
    if power != 1:
        for at in range(len(skip)):
            skip[at] **= power
        for at in range(matches):
            weight[at] **= power


@internal
def propose(chain: Chain, proposal: Proposal, power: float, random: Ints) -> tuple[float, int]:
    """Draw a draft into `new` from the matches. Return the line's log weight and the size."""
    matches = proposal.first[proposal.length[0]]
    _set_weights(chain, proposal, matches, power)
    total, count = draw(proposal.space, matches, random)
    read, match_column, skip, arc_column = proposal.columns
    steps, draft, places, size, depth = proposal.space.steps, proposal.new, proposal.stack, 0, 0
    for step in range(count):
        if steps[step, 0] == read:
            code = proposal.source[steps[step, match_column]]
            if code < 0:
                code = ~choose_table(chain.seating, ~code, uniform(random))
            if code != _LITERAL:
                draft[size].code = code
                size += 1
        elif steps[step, 0] == skip:
            arc = proposal.arcs[steps[step, arc_column]]
            places[depth] = size
            depth += arc.opens
            if arc.rule != NO_RULE:
                for at in range(size, places[depth - 1], -1):
                    draft[at].code = draft[at - 1].code
                draft[places[depth - 1]].code = arc.rule
                size += 1
            depth -= arc.closes
    for token in draft[:size]:
        token.twin = UNDECIDED
    return total, size
