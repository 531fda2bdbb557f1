"""Small models that need no aligner, so that tests compile as little as they can."""

import warnings

import semichart as sc

LINKED = [
    "le chat dort ||| the cat sleeps ||| 0-0 1-1 2-2",
    "le chat noir mange ||| the black cat eats ||| 0-0 1-2 2-1 3-3",
    "un chien noir dort ||| a black dog sleeps ||| 0-0 1-2 2-1 3-3",
    "le chien blanc mange du pain ||| the white dog eats bread ||| 0-0 1-2 2-1 3-3 5-4",
    "un oiseau mange le pain ||| a bird eats the bread ||| 0-0 1-1 2-2 3-3 4-4",
    "un oiseau blanc dort ||| a white bird is sleeping ||| 0-0 1-2 2-1 3-4",
    "le chat ne dort pas ||| the cat does not sleep ||| 0-0 1-1 2-3 3-4 4-3",
]
DECODERS = ["beam", "monotone", "word", "noisy-channel", "ibm2-astar", "ibm2-stack"]
# Such texts are too small for Kneser-Ney's discounts, as the language model rightly says.
SMALL_TEXT = ".*discount"


def trained(lines=LINKED, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", SMALL_TEXT)
        return sc.train("translate", lines, **options)


def translated(model, *sentences):
    return [None if each is None else " ".join(each) for each in model.predict(sentences)]
