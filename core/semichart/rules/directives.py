"""The lines of a rules file that say how it serves as a model. The engine has no use for them."""

import re
from typing import NamedTuple

from semichart.rules.files import Listing

_DIRECTIVE = re.compile(
    r'\s*(family|fix|init|print|read|size)\s+(?!if\b)([A-Za-z](?:[^"#]|"(?:[^"\\]|\\.)*"|")*)#?.*'
)


class Directive(NamedTuple):
    """One such line, without its comment."""

    keyword: str
    text: str
    where: str


def split_directives(listing: Listing) -> tuple[Listing, list[Directive]]:
    """Return the listing with a blank line in place of each directive, and the directives."""
    lines, directives = listing.text.split("\n"), []
    for number, place in enumerate(listing.places):
        if match := _DIRECTIVE.fullmatch(lines[number]):
            directives.append(Directive(match[1], match[2].strip(), place))
            lines[number] = ""
    return listing._replace(text="\n".join(lines)), directives
