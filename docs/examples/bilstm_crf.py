"""Train a BiLSTM-CRF to find named entities, as in CoNLL-2002.

    python bilstm_crf.py esp.train esp.testa
    python bilstm_crf.py esp.train esp.testa --pytorch-crf

Each file has a word a line, with its tag in the last column. The two commands differ only in
where the CRF comes from, and they start from the same weights.
"""

import argparse
import itertools
import random
import time
from collections import Counter

import torch
from torch import nn
from torch.nn.utils.rnn import pad_sequence

import semichart as sc
from semichart_neural import CRF


def features(word):
    """Return the strings whose embeddings are summed to stand for a word."""
    lower = word.lower()
    shape = f"{word.istitle()} {word.isupper()} {any(map(str.isdigit, word))}"
    return f"word {lower}", f"prefix {lower[:3]}", f"suffix {lower[-3:]}", f"shape {shape}"


def read(path):
    return [(each.words, each.column(-1)) for each, _ in sc.read_sentences(sc.Source(path))]


def batches(sentences, known, tag_names, size=32):
    """Return padded (features, tags, mask), each of sentences that have about one length."""
    ordered, found = sorted(sentences, key=lambda each: len(each[0])), []
    for start in range(0, len(ordered), size):
        ids, tags = [], []
        for words, labels in ordered[start : start + size]:
            ids.append(torch.tensor([[known.get(f, 0) for f in features(w)] for w in words]))
            tags.append(torch.tensor([tag_names.index(label) for label in labels]))
        mask = pad_sequence([torch.ones(len(each), dtype=torch.bool) for each in tags])
        found.append((pad_sequence(ids), pad_sequence(tags), mask))
    return found


class Tagger(nn.Module):
    def __init__(self, feature_count, tag_count, crf_class, width=64):
        super().__init__()
        self.embedding = nn.Embedding(feature_count, width, padding_idx=0)
        nn.init.normal_(self.embedding.weight[1:], std=0.1)
        self.dropout = nn.Dropout(0.3)
        self.lstm = nn.LSTM(width, width, bidirectional=True)
        self.output = nn.Linear(2 * width, tag_count)
        self.crf = crf_class(tag_count)

    def emissions(self, ids):
        states, _ = self.lstm(self.dropout(self.embedding(ids).sum(2)))
        return self.output(self.dropout(states))

    def loss(self, ids, tags, mask):
        return -self.crf(self.emissions(ids), tags, mask, reduction="token_mean")

    def predict(self, ids, mask):
        return self.crf.decode(self.emissions(ids), mask)


def entities(tags):
    """Return each entity's kind, start and end. A stray I-X begins one, as in conlleval."""
    found = []
    for position, (previous, tag) in enumerate(itertools.pairwise(["O", *tags])):
        if tag.startswith("I-") and previous[2:] == tag[2:]:
            found[-1][2] += 1
        elif tag != "O":
            found.append([tag[2:], position, position + 1])
    return set(map(tuple, found))


@torch.no_grad()
def entity_f1(tagger, data, tag_names):
    right = total = 0
    for ids, tags, mask in data:
        for predicted, gold in zip(tagger.predict(ids, mask), tags.T.tolist(), strict=True):
            guessed = entities(tag_names[tag] for tag in predicted)
            wanted = entities(tag_names[tag] for tag in gold[: len(predicted)])
            right, total = right + len(guessed & wanted), total + len(guessed) + len(wanted)
    return 200 * right / max(total, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("train")
    parser.add_argument("test")
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument("--pytorch-crf", action="store_true", help="use that package's CRF")
    arguments = parser.parse_args()
    crf_class = CRF
    if arguments.pytorch_crf:
        from torchcrf import CRF as crf_class

    train, test = read(arguments.train), read(arguments.test)
    counts = Counter(each for words, _ in train for word in words for each in features(word))
    known = sc.Vocabulary(["unknown", *(each for each in counts if counts[each] > 1)])
    tag_names = sorted({tag for _, tags in train + test for tag in tags})
    train, test = batches(train, known, tag_names), batches(test, known, tag_names)

    torch.manual_seed(0)
    shuffler = random.Random(0)
    tagger = Tagger(len(known), len(tag_names), crf_class)
    optimiser = torch.optim.Adam(tagger.parameters(), lr=5e-3, fused=True)
    for epoch in range(1, arguments.epochs + 1):
        start, losses = time.process_time(), []
        tagger.train()
        for batch in shuffler.sample(train, len(train)):
            optimiser.zero_grad()
            loss = tagger.loss(*batch)
            loss.backward()
            optimiser.step()
            losses.append(loss.item())
        f1 = entity_f1(tagger.eval(), test, tag_names)
        print(
            f"epoch {epoch}: loss {sum(losses) / len(losses):.4f}, F1 {f1:.2f},"
            f" {time.process_time() - start:.1f} s of CPU",
            flush=True,
        )


if __name__ == "__main__":
    main()
