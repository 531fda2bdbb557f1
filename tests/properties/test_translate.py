"""Extraction and every search, against their definitions by brute force."""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sacrebleu.metrics import BLEU

import semichart as sc
from semichart_ngram import NgramModel
from semichart_translate import features, tuning
from semichart_translate.search.channel import optimistic_channel
from semichart_translate.tables.sequences import decoded, encoded
from tests.translate.support import trained

MORE = settings(max_examples=3 * settings().max_examples)


def sentences(letters, longest, shortest=1):
    return st.lists(st.sampled_from(letters), min_size=shortest, max_size=longest)


@st.composite
def linked_pairs(draw):
    source, target = draw(sentences("abc", 5)), draw(sentences("wxyz", 5))
    cells = list(itertools.product(range(len(source)), range(len(target))))
    return source, target, sorted(draw(st.sets(st.sampled_from(cells), min_size=1, max_size=5)))


corpora = st.lists(linked_pairs(), min_size=1, max_size=5)
inputs = sentences("abcq", 4)  # q is never seen in training


def spans(length, longest):
    return [(a, b) for a, b in itertools.combinations(range(length + 1), 2) if b - a <= longest]


def occurrences(corpus, longest):
    """Yield each consistent phrase pair, its links, and its two orientations."""
    for source, target, links in corpus:
        corners = {*links, (-1, -1), (len(source), len(target))}
        for a, b in spans(len(source), longest):
            for c, d in spans(len(target), longest):
                inside = [(i - a, j - c) for i, j in links if a <= i < b and c <= j < d]
                if inside and all((a <= i < b) == (c <= j < d) for i, j in links):
                    before = 0 if (a - 1, c - 1) in corners else 1 if (b, c - 1) in corners else 2
                    after = 0 if (b, d) in corners else 1 if (a - 1, d) in corners else 2
                    yield (tuple(source[a:b]), tuple(target[c:d])), inside, (before, after)


def lexical_weight(corpus, words, given, links):
    """Return lex(words | given), for a corpus whose first side is that of `words`."""
    counts, null = Counter(), Counter()
    for first, second, joined in corpus:
        counts.update((first[i], second[j]) for i, j in joined)
        counts.update((None, w) for j, w in enumerate(second) if j not in {j for _, j in joined})
        null.update(w for i, w in enumerate(first) if i not in {i for i, _ in joined})
    weight = 1.0
    for at, word in enumerate(words):
        partners = [given[j] for i, j in links if i == at]
        shares = [
            counts[word, p] / sum(n for k, n in counts.items() if k[1] == p) for p in partners
        ]
        weight *= np.mean(shares) if shares else null[word] / null.total()
    return weight


def exported(model, format):
    rows = ([tuple(field.split()) for field in line.split("|||")] for line in model.export(format))
    return {(row[0], row[1]): [float(x) for field in row[2:] for x in field] for row in rows}


@MORE
@given(corpora, st.integers(1, 6))
def test_phrases_and_their_scores_are_those_of_the_definition(corpus, longest):
    found = list(occurrences(corpus, longest))
    counts, mirror = Counter(pair for pair, _, _ in found), lambda links: [(j, i) for i, j in links]
    mirrored = [(target, source, mirror(links)) for source, target, links in corpus]
    model = trained(corpus, phrase_length=longest)
    table = exported(model, "phrases")
    assert set(table) == set(counts)
    for (f, e), count in counts.items():
        of_f, of_e = (sum(n for k, n in counts.items() if k[s] == (f, e)[s]) for s in (0, 1))
        ways = [links for pair, links, _ in found if pair == (f, e)]
        inverse = max(lexical_weight(corpus, f, e, links) for links in ways)
        direct = max(lexical_weight(mirrored, e, f, mirror(links)) for links in ways)
        wanted = [count / of_e, inverse, count / of_f, direct, of_e, of_f, count]
        assert table[f, e] == pytest.approx(wanted, rel=1e-4)
    for pair, row in (exported(model, "reordering") if found else {}).items():
        for side, kind in itertools.product(range(2), range(3)):
            alike = [each for each, _, turns in found if turns[side] == kind]
            prior = 1.5 * (len(alike) + 1) / (len(found) + 3)
            wanted = (alike.count(pair) + prior) / (counts[pair] + 1.5)
            assert row[3 * side + kind] == pytest.approx(wanted, rel=1e-4)


def language_scorer(model):
    """Score whole sentences by the language model's own code, not by the decoders'."""
    language, known = NgramModel.embedded(model, "lm"), {}

    def score(words):
        if words not in known:
            known[words] = language.score([list(words)])[0]
        return known[words]

    return score


def options_of(model, sentence):
    """Return the options, and the numbers and words of each span's candidates."""
    options = model._decoder(model.decoder).options([sentence])
    choices, words = options.choices, decoded(options.phrases, options.words)
    return options, {
        (a, b): [(n, tuple(words[n])) for n in range(*(x[a, b - a - 1] for x in choices[:2]))]
        for a, b in spans(len(sentence), choices.first.shape[1])
    }


def phrase_derivations(model, sentence, limit):
    """Return the words and the score of every derivation."""
    (options, offered), language = options_of(model, sentence), language_scorer(model)
    weights, found = np.array(list(model.feature_weights().values())), []

    def extend(left, previous, span, words, score):
        def turn(a, b):
            kind = 0 if a == span[1] else 1 if b == span[0] else 2
            column = features.NEXT + kind
            return kind, 0 if previous is None else weights[column] * options.features[
                previous, column
            ]

        if not left:
            closing = turn(len(sentence), math.inf)[1]
            found.append((words, score + closing + weights[features.LANGUAGE] * language(words)))
        for (a, b), candidates in offered.items():
            if not left >= set(range(a, b)) or abs(a - span[1]) > limit:
                continue
            if a > min(left) and b - min(left) > limit:
                continue
            kind, step = turn(a, b)
            step += weights[features.DISTORTION] * abs(a - span[1])
            for number, phrase in candidates:
                columns = [*range(features.PREVIOUS), features.PREVIOUS + kind]
                own = weights[columns] @ options.features[number, columns]
                extend(left - set(range(a, b)), number, (a, b), words + phrase, score + step + own)

    extend(set(range(len(sentence))), None, (-1, 0), (), 0.0)
    return found


def assert_lists_the_best(model, sentence, derivations):
    best = defaultdict(lambda: -math.inf)
    for words, score in derivations:
        best[words] = max(best[words], score)
    (listed,), (top,) = model.kbest([sentence], 4), model.predict([sentence])
    assert best[tuple(top)] == pytest.approx(max(best.values()))
    assert [score for _, score in listed] == pytest.approx(sorted(best.values())[::-1][:4])
    assert [score for _, score in listed] == pytest.approx([best[tuple(w)] for w, _ in listed])
    assert len({tuple(words) for words, _ in listed}) == len(listed)


@MORE
@given(corpora, inputs, st.sampled_from([None, 0, 2, 3, 60]), st.integers(0, 99))
def test_monotone_and_an_unpruned_beam_equal_exhaustive_search(corpus, sentence, limit, seed):
    model = trained(corpus, order=3, candidates=2, beam=10**6, distortion_limit=limit or 0)
    model.decoder = "monotone" if limit is None else "beam"
    model.weights["features"] += np.random.default_rng(seed).normal(size=len(features.NAMES))
    derivations = phrase_derivations(model, sentence, limit or 0)
    assert_lists_the_best(model, sentence, derivations)
    forest = model.forest(sentence)
    assert forest.total(sc.Counting) == len(derivations)
    assert forest.total() == pytest.approx(np.logaddexp.reduce([s for _, s in derivations]))


@given(corpora, sentences("abcq", 12), st.integers(0, 6), st.integers(1, 5))
def test_a_narrow_beam_finishes_and_features_explain_its_scores(corpus, sentence, limit, beam):
    model = trained(corpus, beam=beam, distortion_limit=limit)
    ((lattices,),) = model._decoder("beam").run(model.records([sentence]), lambda each: [each])
    paths = lattices.kbest(0, 20)
    assert len(paths.log_weights)
    assert lattices.features(paths) @ model.weights["features"] == pytest.approx(paths.log_weights)
    assert all(words.count("q") == sentence.count("q") for words in lattices.decoded(paths))


@given(corpora, inputs)
def test_the_noisy_channel_equals_exhaustive_search(corpus, sentence):
    model = trained(corpus, order=2, decoder="noisy-channel")
    (_, offered), language = options_of(model, sentence), language_scorer(model)
    links = Counter((f[i], e[j]) for f, e, joined in corpus for i, j in joined)
    totals = Counter()
    for _, target, joined in corpus:
        for at, word in enumerate(target):
            totals[word] += max(sum(j == at for _, j in joined), 1)
    derivations = []
    for chosen in itertools.product(*offered.values()):
        words = tuple(word for _, (word,) in chosen)
        channel = [links[f, e] / totals[e] for f, e in zip(sentence, words, strict=True) if f != e]
        derivations.append((words, language(words) + np.log(channel).sum()))
    assert_lists_the_best(model, sentence, derivations)


def model_2_derivations(model, sentence):
    """Return the words and the score of each translation with each alignment that uses it all."""
    (options, offered), language = options_of(model, sentence), language_scorer(model)
    channel, found = optimistic_channel(model._tables(), options, 0), []
    tables = [{word: options.choices.scores[n] for n, (word,) in each} for each in offered.values()]
    for length in range(1, len(sentence) + 1):
        for links in itertools.product([None, *range(length)], repeat=len(sentence)):
            sources = [[k for k, at in enumerate(links) if at == j] for j in range(length)]
            shared = [set.intersection(*(set(tables[k]) for k in ks)) for ks in sources if ks]
            for words in itertools.product(*shared) if all(sources) else ():
                score = channel.length[length] + language(words)
                for k, j in enumerate(links):
                    score += (
                        channel.null[k] if j is None else channel.place[k, j] + tables[k][words[j]]
                    )
                found += [(words, score)] * bool(score > -math.inf)
    return found


@MORE
@given(corpora, inputs)
def test_a_star_and_unpruned_stacks_equal_exhaustive_search(corpus, sentence):
    model = trained(corpus, order=3, decoder="ibm2-stack", candidates=3, beam=10**6)
    derivations = model_2_derivations(model, sentence)
    assert_lists_the_best(model, sentence, derivations)
    model.decoder = "ibm2-astar"
    best, (words,) = max(score for _, score in derivations), model.predict([sentence])
    assert max(s for w, s in derivations if w == tuple(words)) == pytest.approx(best)


@given(corpora, sentences("abcq", 7), st.integers(0, 4))
def test_a_star_equals_unpruned_stacks_under_a_distortion_limit(corpus, sentence, limit):
    model = trained(corpus, decoder="ibm2-stack", beam=10**6, distortion_limit=limit)
    by_stacks = model.forest(sentence).best()[0]
    model.decoder = "ibm2-astar"
    assert model.forest(sentence).best()[0] == pytest.approx(by_stacks)


@given(st.lists(st.tuples(sentences("ab", 8, 0), sentences("abc", 8)), min_size=1, max_size=5))
def test_the_statistics_for_tuning_are_sacrebleus(pairs):
    _, text = encoded([side for pair in pairs for side in pair])
    numbers = np.arange(len(pairs))
    ours = tuning.bleu_statistics(text.select(2 * numbers), numbers, text.select(2 * numbers + 1))
    found, wanted = ([" ".join(pair[side]) for pair in pairs] for side in (0, 1))
    theirs = BLEU(tokenize="none").corpus_score(found, [wanted])
    assert ours.sum(axis=0).tolist() == [*theirs.counts, *theirs.totals, theirs.ref_len]
    if all(theirs.counts):
        assert 100 * math.exp(tuning.log_bleu(ours.sum(axis=0), 0)[0]) == pytest.approx(
            theirs.score
        )


@given(st.integers(0, 999), st.sampled_from([5, 20]))
def test_the_gradient_of_expected_bleu(seed, reference_length):
    rng = np.random.default_rng(seed)
    statistics = np.column_stack([rng.uniform(8, 12, (12, 8)), np.full(12, reference_length)])
    pool = np.arange(4).repeat(3), rng.normal(size=(12, 3)), statistics
    weights = rng.normal(size=3)
    above, below = (
        np.array([tuning.expected_log_bleu(weights + h * axis, *pool)[0] for axis in np.eye(3)])
        for h in (1e-5, -1e-5)
    )
    gradient = tuning.expected_log_bleu(weights, *pool)[1]
    assert gradient == pytest.approx((above - below) / 2e-5, abs=1e-7)
