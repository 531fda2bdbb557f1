"""The deduction rules. Symbol 0 is the start symbol, and every rule has at most two children.

A rule's name says how many subtrees it joins, which is all that `derivations` needs to know.
"""

from functools import cache

from semichart import Program

_TABLES = """
input word[n]: Word
param sparse binary[Symbol -> Symbol, Symbol] | sparse unary[Symbol -> Symbol]
    | sparse lexical[Symbol -> Word]"""

_CKY = """
item span[0 <= i < k <= n; Symbol]
word: span[i, i+1; A] += lexical[A, word[i]]
two: span[i, k; A] += binary[A, B, C] * span[i, j; B] * span[j, k; C]
one: span[i, k; A] += unary[A, B] * span[i, k; B]
goal += span[0, n; 0]
"""

# The lowest symbol over a span must have a name from `least` to `most`, which may rule the span
# out. If the span has a `label`, its unary chain stays in `below` until it meets that name.
_BRACKETED_CKY = """
input name[Symbol]
input least[n, n+1]
input most[n, n+1]
input label[n, n+1]
item lowest[0 <= i < k <= n; Symbol]
item below[0 <= i < k <= n; Symbol]
item span[0 <= i < k <= n; Symbol]
word: lowest[i, i+1; A] += lexical[A, word[i]]
two: lowest[i, k; A] += binary[A, B, C] * span[i, j; B] * span[j, k; C]
    if least[i, k] <= most[i, k]
span[i, k; A] += lowest[i, k; A] if label[i, k] == 0, least[i, k] <= name[A] <= most[i, k]
below[i, k; A] += lowest[i, k; A] if label[i, k] > 0, least[i, k] <= name[A] <= most[i, k]
one_below: below[i, k; A] += unary[A, B] * below[i, k; B]
span[i, k; A] += below[i, k; A] if name[A] == label[i, k]
one: span[i, k; A] += unary[A, B] * span[i, k; B]
goal += span[0, n; 0]
"""

_EMPTY = """ | nothing[Symbol ->]
item empty[; Symbol]
none: empty[; A] += nothing[A]
one_empty: empty[; A] += unary[A, B] * empty[; B]
two_empty: empty[; A] += binary[A, B, C] * empty[; B] * empty[; C]
goal += empty[; 0] if n == 0
"""

_BESIDE_EMPTY = """
two_{0}_right: {0}[i, k; A] += binary[A, B, C] * empty[; B] * {0}[i, k; C]
two_{0}_left: {0}[i, k; A] += binary[A, B, C] * {0}[i, k; B] * empty[; C]
"""


@cache
def parsing_program(*, empty_rules: bool, bracketed: bool) -> Program:
    """Return CKY, with only the extensions that are needed."""
    text = _TABLES + _EMPTY * empty_rules + (_BRACKETED_CKY if bracketed else _CKY)
    if empty_rules:
        text += "".join(map(_BESIDE_EMPTY.format, ["span", "below"] if bracketed else ["span"]))
    return Program(text, "<pcfg>")
