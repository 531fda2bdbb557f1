"""List the matches of a line, or of the lattice of its known analysis, for a proposal to read."""

from semichart.arrays import Array, Ints
from semichart_adaptor.mcmc.derivations import unfold
from semichart_adaptor.mcmc.proposal import LITERAL, Lattices, Proposal
from semichart_adaptor.mcmc.state import NONE, ROOT_NODE, ChainState, child_of, inlined, internal
from semichart_adaptor.parsing import network

_lexical_kind = inlined(network.lexical_kind)
_cached_kind = inlined(network.cached_kind)
_literal_kind = inlined(network.literal_kind)


@inlined
def _offer(proposal: Proposal, count: int, kind: int, end: int, source: int) -> int:
    if not proposal.reads[kind]:
        return count
    if count < len(proposal.source):
        proposal.kind[count], proposal.end[count], proposal.source[count] = kind, end, source
    return count + 1


@inlined
def _offer_terminal(
    chain: ChainState, proposal: Proposal, count: int, terminal: int, end: int
) -> int:
    for at in range(proposal.lexical_starts[terminal], proposal.lexical_starts[terminal + 1]):
        rule = proposal.lexical_rules[at]
        count = _offer(proposal, count, _lexical_kind(chain.rules[rule].parent), end, rule)
    return _offer(proposal, count, _literal_kind(terminal), end, LITERAL)


@internal
def find_matches(chain: ChainState, proposal: Proposal, line: Ints) -> bool:
    """List a line's matches, and return whether there was room for them all."""
    count = 0
    for start in range(len(line)):
        proposal.first[start] = count
        count = _offer_terminal(chain, proposal, count, line[start], start + 1)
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


@internal
def _follow(lattices: Lattices, nodes: Array, node: int, tree: Array, stack: Ints) -> int:
    """Return the node that a tree's bracketed yield leads to, or NONE.

    The stack holds, for each rule that is being read, its next child and the end of its body.
    """
    depth = 0
    for step in tree:
        stack[depth] = lattices.child_starts[step.code]
        stack[depth + 1] = lattices.child_starts[step.code + 1]
        depth += 2
        while depth:
            if stack[depth - 2] == stack[depth - 1]:
                depth -= 2
                continue
            child = lattices.children[stack[depth - 2]]
            stack[depth - 2] += 1
            if child >= 0:
                break
            if ~child < lattices.first_bracket:
                node = nodes[node].next
            else:
                node = node + 1 if nodes[node].bracket == ~child else NONE
            if node == NONE:
                return NONE
    return node


@internal
def _offer_tables(
    chain: ChainState, proposal: Proposal, count: int, nodes: Array, start: int, dish: int
) -> int:
    """Offer each table of a dish whose subtree has the brackets that the lattice wants."""
    served = chain.seating.dishes[dish]
    table = served.first
    for _ in range(served.tables):
        size = unfold(chain, chain.used[0].lines + table, proposal.old, proposal.stack, True)
        end = _follow(proposal.lattices, nodes, start, proposal.old[:size], proposal.stack)
        if end != NONE:
            count = _offer(proposal, count, _cached_kind(served.restaurant), end, ~table)
        table = chain.seating.tables[table].next
    return count


@internal
def find_lattice_matches(chain: ChainState, proposal: Proposal, line: Ints, number: int) -> bool:
    """Like `find_matches`, between the nodes of the lattice of the line with this number."""
    starts, count = proposal.lattices.starts, 0
    nodes = proposal.lattices.nodes[starts[number] : starts[number + 1]]
    for start, here in enumerate(nodes):
        proposal.first[start] = count
        if here.bracket != NONE:
            count = _offer(proposal, count, _literal_kind(here.bracket), start + 1, LITERAL)
        if here.next != NONE:
            count = _offer_terminal(chain, proposal, count, line[here.position], here.next)
        prefix = ROOT_NODE
        for terminal in line[here.position :]:
            prefix = child_of(chain, prefix, terminal)
            if prefix == NONE:
                break
            dish = chain.nodes[prefix].dish
            while dish != NONE:
                count = _offer_tables(chain, proposal, count, nodes, start, dish)
                dish = chain.dishes[dish].next
        # A derivation ends at the position after the last node.
        for at in range(proposal.first[start], min(count, len(proposal.source))):
            if nodes[proposal.end[at]].accepts:
                count = _offer(proposal, count, proposal.kind[at], len(nodes), proposal.source[at])
    proposal.length[0], proposal.first[len(nodes)] = len(nodes), count
    return count <= len(proposal.source)
