"""What it costs to recognise a file, beside reading it."""

import semichart as sc
from tests.benchmarks.harness import Row, alternate, data

FILES = {
    "hansards-lm/train.txt": "ngram",
    "conll2000/train.txt": "hmm",
    "ud-ewt/train.conllu": "hmm",
    "ptb-sample/train.mrg": "pcfg",
    "ap/ap.dat": "plsa",
}


def bench_recognition():
    for name, kind in FILES.items():
        source, model = sc.Source(data() / name), sc.installed().get("models", kind)()
        recognising, reading = alternate(
            lambda source=source: sc.recognise(source),
            lambda source=source, model=model: model.records(source, training=True),
        )
        share = f"{recognising / max(reading, 1e-9):.1%}"
        yield Row(
            f"Recognising {name}", f"{1e3 * recognising:.1f} ms", f"reading {reading:.2f} s", share
        )
