"""Adaptor grammars. PY_CFG is the path of py-cfg, as built from bootphon/wordseg."""

import random
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import semichart as sc
from tests.benchmarks.harness import SEMICHART, Row, binary, data, process, sized, speed_row

PY_CFG_SETTINGS = "-E -e 1 -f 1 -g 10 -h 0.1 -a 0.0001 -b 10000 -R -1 -r 1"
SAME_SETTINGS = {"discount": 0.0001, "concentration": 10000, "initialisation": "incremental"}


def _lines(name):
    return [line for _, line in sc.Source(data() / name).lines()]


def _sweeps(name, lines, sweeps):
    """Time a sweep as the difference between a longer and a shorter run, which start alike.

    Early sweeps cost more than later ones, so both sides run the same ones.
    """
    peer, grammar = binary("PY_CFG"), data() / f"brent/{name}.lt"

    def ours(count):
        start = time.process_time()
        sc.train("adaptor", lines, grammar=grammar, chains=1, iterations=count, **SAME_SETTINGS)
        return time.process_time() - start

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "yields")
        path.write_text("".join(" ".join(line.replace(" ", "")) + "\n" for line in lines))
        command = peer, *PY_CFG_SETTINGS.split(), "-n"
        short, long = (process(*command, n, grammar, stdin=path).cpu for n in (1, 1 + sweeps))
    ours(1)
    own = (ours(1 + sweeps) - ours(1)) / sweeps
    return speed_row(
        f"A sweep of {name}, {len(lines)} lines", own, "py-cfg", (long - short) / sweeps
    )


def bench_sweep():
    for name, sweeps in (("unigram", 6), ("colloc", 4), ("colloc3syll", 2)):
        yield _sweeps(name, _lines("brent/br-phono.txt")[:1000], sweeps)


def bench_long_sweep():
    for name, sweeps in (("unigram", 30), ("colloc", 20), ("colloc3syll", 10)):
        yield _sweeps(name, _lines("brent/br-phono.txt"), sweeps)


def bench_scale():
    lines = _lines("brent/br-phono.txt")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "text")
        for count in (len(lines) // 10, len(lines)):
            path.write_text("\n".join(lines[:count]))
            options = "--grammar", "colloc3syll", "--chains", 1, "--iterations", 10, "--threads", 1
            used = process(*SEMICHART, "train", "adaptor", path, "-o", Path(folder, "m"), *options)
            job = f"10 sweeps of colloc3syll, {count} lines, whole command"
            yield Row(job, f"{used.cpu:.3g} s, {used.megabytes:.0f} MB")


def _token_f(gold, segments):
    texts = map(sc.Source.of_lines, (gold, map(" ".join, segments)))
    return sc.evaluate("segmentation", *texts)["token f1"]


def _at_random(gold):
    """Cut at random, as often as the gold text does."""
    texts, rng = [line.replace(" ", "") for line in gold], np.random.default_rng(0)
    rate = sum(line.count(" ") for line in gold) / sum(len(text) - 1 for text in texts)
    return ["".join(x + " " * (rng.random() < rate) for x in text).split() for text in texts]


def _scenes():
    """Return the objects in view and the words, for each utterance."""
    rows = (line.partition(",") for line in _lines("referents/corpus.csv"))
    return [(sorted(set(left.split())), right.split()) for left, _, right in rows if right.split()]


def _gold_texts():
    return {
        "mboshi": _lines("mboshi/mboshi.txt"),
        "czech-morphs": _czech("ces.word.test.gold"),
        "referents": [" ".join(words) for _, words in _scenes()],
    }


def bench_long_languages():
    for name, gold in _gold_texts().items():
        model = sc.train("adaptor", gold, iterations=sized(None, 2))
        found = _token_f(gold, model.training_predictions(model.records(gold)))
        baseline = f"random cuts {_token_f(gold, _at_random(gold)):.1f}"
        yield Row(f"Token F with the defaults, {name}", f"{found:.1f}", baseline)
        model.category = "Colloc"
        found = _token_f(gold, model.training_predictions(model.records(gold)))
        yield Row("The same run cut at Colloc, from one sample", f"{found:.1f}")
        model = sc.train("adaptor", gold, initialisation="gradual", iterations=sized(None, 2))
        found = _token_f(gold, model.training_predictions(model.records(gold)))
        yield Row("With a gradual start", f"{found:.1f}")


def bench_long_reference():
    """Pair each object with the commonest word of its own lexicon, or the word most tied to it."""
    scenes, gold = _scenes(), data() / "referents/gold_standard.csv"
    lines = [f"{'|'.join(objects) or '|'} {' '.join(words)}" for objects, words in scenes]
    for grammar in ("referents", "referents-colloc"):
        model = sc.train("adaptor", lines, grammar=grammar, chains=1, iterations=sized(200, 2))
        records = model.records(lines)
        token_f = _token_f(lines, model.training_predictions(records))
        model.trees = True
        trees = sc.Source.of_lines(map(str, model.training_predictions(records)))
        found = sc.evaluate("referents", gold, trees)
        figures = ", ".join(f"{name} {value:.1f}" for name, value in found.items())
        yield Row(f"{grammar}, one chain", f"{figures}; segmentation token F {token_f:.1f}")
    seen = Counter(x for objects, _ in scenes for x in objects)
    said = Counter(word for _, words in scenes for word in set(words))
    both = Counter(
        (x, word) for objects, words in scenes for x in objects for word in sorted(set(words))
    )
    dice = Counter({(x, word): count / (seen[x] + said[word]) for (x, word), count in both.items()})
    best = dict(pair for pair, _ in dice.most_common()[::-1])
    trees = sc.Source.of_lines(f"(Word_{name} {word})" for name, word in best.items())
    accuracy = sc.evaluate("referents", gold, trees)["commonest word accuracy"]
    yield Row("The Dice coefficient on gold words", f"commonest word accuracy {accuracy:.1f}")


def _czech(split):
    return [line.split("\t")[1].replace("@@", "") for line in _lines(f"czech-morphs/{split}.tsv")]


def bench_long_morphology():
    """Learn from the test words and 6,000 training words, all unsegmented; score the former."""
    import morfessor

    gold, more = _czech("ces.word.test.gold"), _czech("ces.word.train")
    random.Random(0).shuffle(more)
    words = [line.replace(" ", "") for line in gold + more[:6000]]

    def figures(segment):
        start = time.process_time()
        texts = gold, map(" ".join, segment()[: len(gold)])
        found = sc.evaluate("segmentation", *map(sc.Source.of_lines, texts))["boundary f1"]
        return f"{found:.1f} in {time.process_time() - start:.0f} s"

    def ours():
        model = sc.train("adaptor", words, grammar="morphology", chains=1, iterations=sized(200, 2))
        return model.training_predictions(model.records(words))

    def peer():
        random.seed(0)
        morfessor.utils.show_progress_bar = False
        model = morfessor.BaselineModel()
        model.load_data([(1, word) for word in words])
        model.train_batch()
        return list(map(model.segment, words))

    yield Row("Boundary F of morphology, one chain", figures(ours), f"Morfessor {figures(peer)}")


def bench_long_brent():
    gold = data() / "brent/br-phono.txt"
    for options in (
        "unigram --initialisation batch",
        "colloc",
        "colloc3syll",
        "function-words --chains 2 --iterations 600",
    ):
        with tempfile.TemporaryDirectory() as folder:
            model, cut = Path(folder, "model"), Path(folder, "cut")
            command = "train", "adaptor", gold, "-o", model, "--predictions", cut, "--threads", 1
            shorter = sized((), ("--iterations", 2))
            used = process(*SEMICHART, *command, "--grammar", *options.split(), *shorter)
            found = sc.evaluate("segmentation", gold, cut)
        figures = f"token F {found['token f1']:.1f}, boundary F {found['boundary f1']:.1f}"
        yield Row(options, figures, "", f"{used.cpu:.0f} s, {used.megabytes:.0f} MB")
