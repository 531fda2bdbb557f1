"""The compiled loops over lines and tables."""

import math

from semichart.arrays import Array, Floats, Ints
from semichart.sampling import uniform
from semichart_adaptor.mcmc.derivations import (
    find_spans,
    proposal_weight,
    seat,
    uncount,
    unfold,
    unseat,
    write_labels,
)
from semichart_adaptor.mcmc.matches import find_lattice_matches, find_matches
from semichart_adaptor.mcmc.proposal import Proposal, propose
from semichart_adaptor.mcmc.state import ChainState, entry, has_room

SCORE, ADD, RESAMPLE, BURN_IN = range(4)
# The approximation's error grows with a line's length, until a poor first tree is never left.
_LONG_LINE = 64


@entry
def visit(
    chain: ChainState,
    source: ChainState,
    proposal: Proposal,
    owners: Ints,
    action: int,
    power: float,
    random: Ints,
    results: Floats,
) -> tuple[int, int]:
    """Draw a tree for each owner from the approximation of `source`, and act on it.

    SCORE changes nothing, and its result is the log weight of the line. ADD seats the tree, and
    its result is the log importance weight. RESAMPLE takes a Metropolis-Hastings step aimed at the
    posterior raised to `power`, and its result is 1 for an acceptance. BURN_IN is the same, but
    always accepts for a long line.

    Return how many owners were done before room ran out, and how much room the chain needs: 0 if
    it is the proposal that is short.
    """
    for turn, owner in enumerate(owners):
        held, is_label = chain.owners[owner], owner >= chain.used[0].lines
        line = chain.text[held.position : held.position + held.length]
        if len(proposal.lattices.starts):
            are_listed = find_lattice_matches(source, proposal, line, owner)
        else:
            are_listed = find_matches(source, proposal, line)
        if not are_listed:
            return turn, 0
        # No derivation adds more to any part of the chain than it has steps.
        room = 2 * (proposal.length[0] + 1) * (len(proposal.new) // len(proposal.first))
        if not has_room(chain, room):
            return turn, room
        old = proposal.old[:0]
        if action >= RESAMPLE:
            uncount(chain, owner, proposal.stack)
            old = proposal.old[: unfold(chain, owner, proposal.old, proposal.stack, False)]
        results[turn], size = propose(source, proposal, power, random)
        if action == SCORE:
            continue
        new = proposal.new[:size]
        find_spans(chain, new, held.position)
        gain = -proposal_weight(source, new, power)
        if action >= RESAMPLE:
            find_spans(chain, old, held.position)
            gain += proposal_weight(chain, old, power)
            gain -= seat(chain, old, is_label, power, random)
            unseat(chain, old)
        gain += seat(chain, new, is_label, power, random)
        if action == ADD:
            results[turn] += gain
        else:
            is_forced = action == BURN_IN and len(line) > _LONG_LINE
            results[turn] = math.log(uniform(random)) < gain or is_forced
            if not results[turn]:
                unseat(chain, new)
                seat(chain, old, is_label, power, random)
                new = old
        write_labels(chain, owner, new)
    return len(owners), 0


@entry
def mark_boundaries(chain: ChainState, proposal: Proposal, wanted: Array, marks: Array) -> None:
    """Mark each position of the text at which a constituent of a wanted symbol starts or ends."""
    for line in range(chain.used[0].lines):
        if chain.owners[line].size:
            tree = proposal.old[: unfold(chain, line, proposal.old, proposal.stack, True)]
            find_spans(chain, tree, chain.owners[line].position)
            for step in tree:
                if wanted[chain.rules[step.code].parent]:
                    marks[step.position] = marks[step.position + step.length] = True
