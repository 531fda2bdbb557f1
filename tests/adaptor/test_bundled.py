"""Each bundled grammar must find the structure that was planted in a small sample."""

import random
from collections import Counter, defaultdict

import pytest

import semichart as sc

WORDS = ("dog", "kat", "bribo", "plastik", "tu", "menso", "grul", "fadi", "wen", "sproka")


def learn(grammar, lines, iterations=40, chains=1, **options):
    """Return the model, and its analyses of the lines that it learnt from."""
    model = sc.train(
        "adaptor", lines, grammar=grammar, iterations=iterations, chains=chains, **options
    )
    return model, model.training_predictions(model.records(lines))


def token_f(lines, found):
    texts = lines, [" ".join(segments) for segments in found]
    return sc.evaluate("segmentation", *map(sc.Source.of_lines, texts))["token f1"]


def sentences(count, draw, longest=3):
    rng = random.Random(0)
    return [" ".join(draw(rng) for _ in range(rng.randint(1, longest))) for _ in range(count)]


def yields(found, label):
    nodes = (node for tree in found for node in tree.subtrees() if node.label.startswith(label))
    return Counter("".join(node.leaves()) for node in nodes)


@pytest.mark.parametrize("grammar", ["unigram", "word-syll"])
def test_independent_words_are_found(grammar):
    lines = sentences(150, lambda rng: rng.choice(WORDS))
    assert token_f(lines, learn(grammar, lines, chains=3)[1]) > 90


@pytest.mark.parametrize("grammar", ["colloc", "colloc-syll", "colloc3syll"])
def test_collocations_are_found_above_words(grammar):
    pairs = [f"{first} {second}" for first, second in zip(WORDS, WORDS[3:], strict=False)]
    found = learn(grammar, sentences(200, lambda rng: rng.choice([*WORDS, *pairs])), trees=True)[1]
    words, collocations = (yields(found, label) for label in ("Word", "Colloc"))
    assert sum(words[word] for word in WORDS) > 0.7 * words.total()
    assert sum(collocations[pair.replace(" ", "")] > 10 for pair in pairs) >= 6


@pytest.mark.parametrize("grammar", ["colloc3syll-onsets", "colloc3syll-sonority"])
def test_a_consonant_between_vowels_becomes_an_onset(grammar):
    lexicon = "bado", "kilu", "dema", "logi", "muke", "gabi", "pa", "ti"
    lines = sentences(80, lambda rng: rng.choice(lexicon))
    found = learn(grammar, lines, 20, 3, trees=True)[1]
    assert yields(found, "Coda").total() < 0.2 * yields(found, "Nucleus").total()
    assert set(dict(yields(found, "Word").most_common(8))) == set(lexicon)


def test_function_words_get_a_lexicon_of_their_own():
    lines = sentences(250, lambda rng: f"{rng.choice(['zi', 'ho'])} {rng.choice(WORDS)}", 2)
    found = learn("function-words", [*lines, *WORDS * 3], trees=True)[1]
    assert set(dict(yields(found, "FunctionWord").most_common(2))) == {"zi", "ho"}


@pytest.mark.parametrize("types", [False, True])
def test_stems_and_suffixes_are_found(types):
    lines = [line for _, line in sc.Source("bundled:inflections.txt").lines()]
    lines += lines[:10] * 5
    assert token_f(lines, learn("stem-suffix", lines, 60, types=types)[1]) > 85


@pytest.mark.parametrize(
    ("grammar", "morphs"),
    [("word-morph", "T1,T2,T3,T4,T5"), ("word-smorph", "P1,P2,P3,T,S"), ("colloc2", "Morph")],
)
def test_morphs_are_found_below_words(grammar, morphs):
    # Few words occur twice, so only their parts are worth caching.
    parts = ("ke", "ba", "ri", "lo", "xu", "hy"), WORDS, ("iz", "ej", "oc", "av", "uq")
    lines = sentences(200, lambda rng: " ".join(map(rng.choice, parts)), 1)
    assert token_f(lines, learn(grammar, lines, 50, category=morphs)[1]) > 80


def test_prefixes_stems_and_suffixes_are_found():
    parts = ("ke", "xu", "", ""), WORDS, ("iz", "ej", "oc", ""), ("av", "uq", "")
    lines = sentences(300, lambda rng: " ".join(filter(None, map(rng.choice, parts))), 1)
    assert token_f(lines, learn("morphology", lines, 60)[1]) > 70


def test_lda_separates_two_vocabularies():
    rng, themes = random.Random(0), (WORDS[:5], WORDS[5:])
    lines = [f"d{at} {' '.join(rng.choices(themes[at % 2], k=15))}" for at in range(12)]
    topics = defaultdict(Counter)
    for tree in learn("lda", lines, 40, classes=("topic=1..2",))[1]:
        for node in (node for node in tree.subtrees() if node.label.startswith("Topic")):
            topics[node.children[0] in themes[0]][node.label] += 1
    (first, count), (second, other) = (each.most_common(1)[0] for each in topics.values())
    assert first != second
    assert count + other > 0.9 * 12 * 15


@pytest.mark.parametrize("grammar", ["referents", "referents-colloc"])
def test_words_are_tied_to_their_referents(grammar):
    rng, names = random.Random(0), dict(zip("ABCDE", WORDS[5:], strict=True))
    lines = []
    for _ in range(150):
        shown = rng.sample(sorted(names), 2)
        words = [names[shown[0]], *rng.choices(WORDS[:5], k=rng.randint(0, 2))]
        lines.append(f"{'|'.join(sorted(shown))} {' '.join(rng.sample(words, len(words)))}")
    found = learn(grammar, lines, 60, trees=True)[1]
    assert {each: yields(found, f"Word_{each}").most_common(1)[0][0] for each in names} == names


def test_the_parts_of_names_fall_into_slots():
    rng = random.Random(0)
    parts = "mr ms dr", "ann bo cy di ed flo", "kay lee moss nye orr pike"
    lines = [" ".join(rng.choice(part.split()) for part in parts) for _ in range(120)]
    patterns = Counter(
        tuple((node.label, len(node.leaves())) for node in tree.children[0].children)
        for tree in learn("names", lines, 60)[1]
        if tree.children[0].label != "Unordered"
    )
    assert sum(count for slots, count in patterns.items() if len(slots) == 3) > 100
