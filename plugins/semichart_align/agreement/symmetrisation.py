"""Ways to make one set of links from those of two directions (Koehn, Och and Marcu 2003)."""

from collections.abc import Iterable

from semichart_align.links import Link

# The four sides come before the corners.
_NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


def grow_diag_final_and(forward: Iterable[Link], reverse: Iterable[Link]) -> tuple[Link, ...]:
    """Grow the intersection within the union.

    A link joins if it touches one that is there and one of its words has none. At the end, a link
    also joins if neither of its words has any.
    """
    first, second = set(forward), set(reverse)
    links, spare = sorted(first & second), first ^ second
    sources, targets = {i for i, _ in links}, {j for _, j in links}

    def join(link: Link) -> None:
        links.append(link)
        sources.add(link[0])
        targets.add(link[1])
        spare.remove(link)

    # The loop also visits the links that it appends. One that is refused never qualifies later.
    for i, j in links:
        if not spare:
            break
        for down, right in _NEIGHBOURS:
            link = i + down, j + right
            if link in spare and (link[0] not in sources or link[1] not in targets):
                join(link)
    for link in [*sorted(first & spare), *sorted(second & spare)]:
        if link[0] not in sources and link[1] not in targets:
            join(link)
    return tuple(sorted(links))
