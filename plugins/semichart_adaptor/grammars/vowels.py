"""Tell vowels from consonants in a script or a transcription that nobody has described."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

_VOWELS = frozenset("aeiouæøœıɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏαεηιουωаеиоуыэюяєіәөү")
# Capitals are left out because phonemic alphabets use them freely; y and w because they vary.
_CONSONANTS = frozenset("bcdfghjklmnpqrstvxzðŋɡɲɾʃʒʔβγδζθκλμνξπρσςτφχψбвгджзклмнпрстфхцчшщ")


def _base_letter(terminal: str) -> str:
    """Return the first letter without its accents."""
    return unicodedata.normalize("NFD", terminal)[0]


def guess_vowels(lines: Iterable[Sequence[str]]) -> set[str]:
    """Take the vowel letters of Latin, Greek, Cyrillic and the IPA as vowels, and guess the rest.

    Vowels and consonants tend to alternate. So, as in Sukhotin's algorithm, the terminal that most
    often stands beside its own class changes class, until none stands there more often than not.
    """
    beside: dict[str, Counter[str]] = defaultdict(Counter)
    for line in lines:
        for terminal in line:
            beside[terminal][terminal] = 0
        for left, right in pairwise(line):
            beside[left][right] += left != right
            beside[right][left] += left != right
    vowels = {each for each in beside if _base_letter(each) in _VOWELS}
    excess = {
        each: sum(-count if other in vowels else count for other, count in beside[each].items())
        for each in beside
        if each not in vowels and _base_letter(each) not in _CONSONANTS
    }
    while excess and excess[moved := max(excess, key=excess.__getitem__)] > 0:
        vowels ^= {moved}
        excess[moved] *= -1
        for other, count in beside[moved].items():
            if other in excess:
                excess[other] += 2 * count if (other in vowels) == (moved in vowels) else -2 * count
    return vowels
