"""CRFsuite as a process, and its features.

`python crfsuite_peer.py train JOB DATA MODEL [ITERATIONS]` prints how many iterations it ran, and
`python crfsuite_peer.py tag JOB DATA MODEL` prints each word with its label.
"""

import sys


def sentences(path):
    """Yield the rows (word, further columns..., label) of each sentence."""
    rows = []
    with open(path, encoding="utf-8") as lines:
        for line in [*lines, "\n"]:
            if line.strip() and not path.endswith(".conllu"):
                rows.append(line.split())
            elif line.partition("\t")[0].isdecimal():
                rows.append(line.split("\t")[1:4:2])
            elif rows and not line.strip():
                yield rows
                rows = []


def spelling(rows, at):
    """The word, its neighbours, affixes of 1 to 4 letters, and its shape."""
    word = rows[at][0]
    lower = word.lower()
    shape = word[0].isupper(), word.isupper(), any(map(str.isdigit, word)), "-" in word
    found = ["bias", f"w={word}", f"l={lower}", f"shape={shape}"]
    found += [f"p{n}={lower[:n]}" for n in range(1, 5)] + [
        f"s{n}={lower[-n:]}" for n in range(1, 5)
    ]
    near = (by for by in (-1, 1) if 0 <= at + by < len(rows))
    return found + [f"w{by}={rows[at + by][0].lower()}" for by in near]


def window(rows, at):
    """Words and their pairs, and runs of up to three tags, within two tokens either side."""
    found = ["bias"]
    for column, length, reach in ((0, 1, 2), (0, 2, 1), (1, 1, 2), (1, 2, 2), (1, 3, 2)):
        for first in range(max(at - reach, 0), min(at + reach + 1, len(rows)) - length + 1):
            run = "|".join(row[column] for row in rows[first : first + length])
            found.append(f"{column},{length},{first - at}={run}")
    return found


def spelling_and_window(rows, at):
    return spelling(rows, at) + window(rows, at)[1:]


JOBS = {
    "tags": (spelling, {"c2": 0.1, "max_iterations": 100}),
    "chunks": (window, {"c2": 1.0}),
    "names": (spelling_and_window, {"c2": 0.1, "max_iterations": 100}),
}


def examples(job, path):
    features, _ = JOBS[job]
    for rows in sentences(path):
        yield rows, [features(rows, at) for at in range(len(rows))]


def train(job, path, model, iterations=None):
    import pycrfsuite

    settings = JOBS[job][1] | ({"max_iterations": int(iterations)} if iterations else {})
    trainer = pycrfsuite.Trainer("lbfgs", settings, verbose=False)
    for rows, items in examples(job, path):
        trainer.append(items, [row[-1] for row in rows])
    trainer.train(model)
    print(len(trainer.logparser.iterations))


def tag(job, path, model):
    import pycrfsuite

    tagger = pycrfsuite.Tagger()
    tagger.open(model)
    for rows, items in examples(job, path):
        print(*map("{0[0]}\t{1}\n".format, rows, tagger.tag(items)), sep="")


if __name__ == "__main__":
    {"train": train, "tag": tag}[sys.argv[1]](*sys.argv[2:])
