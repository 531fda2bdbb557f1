"""The deduction rules, which are in the folder `rules`.

A rule's name says how many subtrees it joins, which is all that `derivations` needs to know.
"""

from functools import cache
from pathlib import Path

from semichart import Program


@cache
def parsing_program(*, empty_rules: bool, bracketed: bool) -> Program:
    """Return CKY, with only the extensions that are needed."""
    if bracketed:
        name = "brackets_empty.rules" if empty_rules else "brackets.rules"
    else:
        name = "empty.rules" if empty_rules else "cky.rules"
    return Program.from_file(Path(__file__).parent / "rules" / name)
