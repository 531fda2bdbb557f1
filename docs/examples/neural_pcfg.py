"""Induce a neural PCFG (Kim, Dyer and Rush 2019) from words alone.

    python neural_pcfg.py train.mrg dev.mrg

All the files are treebanks. Training reads only the words, and the others' brackets score the
result. As is usual, words are lowercased, punctuation is dropped, and unlabelled F1 is averaged
over sentences, leaving out single words and the whole sentence.
"""

import argparse
import itertools
import math
import random
import re
import statistics
import time
from collections import Counter, defaultdict

import torch
from torch import nn

import semichart as sc
from semichart_neural import PCFG, SpanCRF

NO_WORDS = {"-NONE-", ",", ".", ":", "``", "''", "-LRB-", "-RRB-", "#", "$"}


def read(path):
    """Yield each sentence's words, and its brackets as (first word, last word)."""
    for tree, _ in sc.read_trees(sc.Source(path)):
        is_word = [node.label not in NO_WORDS for node in tree.subtrees() if node.is_preterminal]
        words = [re.sub(r"\d+", "0", w.lower()) for w in itertools.compress(tree.leaves(), is_word)]
        before = [0, *itertools.accumulate(is_word)]
        if len(words) > 2:
            yield words, {(before[start], before[end] - 1) for _, start, end in tree.spans()}


def batches(sentences, vocabulary, size):
    """Return (word ids, brackets) for groups of sentences that have one length."""
    by_length, found = defaultdict(list), []
    for words, brackets in sentences:
        by_length[len(words)].append(([vocabulary.get(word, 0) for word in words], brackets))
    for group in by_length.values():
        for start in range(0, len(group), size):
            ids, brackets = zip(*group[start : start + size], strict=True)
            found.append((torch.tensor(ids), brackets))
    return found


class Residual(nn.Sequential):
    def __init__(self, width):
        super().__init__(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())

    def forward(self, vectors):
        return vectors + super().forward(vectors)


class Grammar(nn.Module):
    """Each symbol has a vector, from which networks compute the probabilities of its rules."""

    def __init__(self, words, phrases, tags, width=128):
        super().__init__()
        self.root = nn.Parameter(torch.empty(1, width))
        self.phrases = nn.Parameter(torch.empty(phrases, width))
        self.tags = nn.Parameter(torch.empty(tags, width))
        self.to_roots = nn.Sequential(Residual(width), Residual(width), nn.Linear(width, phrases))
        self.to_words = nn.Sequential(Residual(width), Residual(width), nn.Linear(width, words))
        self.to_children = nn.Linear(width, (phrases + tags) ** 2)
        for matrix in (each for each in self.parameters() if each.ndim > 1):
            nn.init.xavier_uniform_(matrix)

    def forward(self, ids):
        """Return the distribution over the trees of a batch of sentences."""
        roots = self.to_roots(self.root[0]).log_softmax(0)
        rules = self.to_children(self.phrases).log_softmax(1)
        leaves = self.to_words(self.tags).log_softmax(1).T[ids]
        return PCFG(leaves, rules.unflatten(1, (len(self.phrases) + len(self.tags), -1)), roots)


def parse(trees):
    """Return the brackets of the trees that have the most brackets right, on average."""
    chances = trees.marginals("span").sum(3, keepdim=True)
    best = SpanCRF(chances).argmax().squeeze(3)
    return [set(map(tuple, each.nonzero().tolist())) for each in best]


def f1(predicted, gold, n):
    predicted, gold = ({(i, k) for i, k in each if 0 < k - i < n - 1} for each in (predicted, gold))
    return 200 * len(predicted & gold) / (len(predicted) + len(gold))


@torch.no_grad()
def evaluate(grammar, data):
    """Return the perplexity and the unlabelled F1."""
    log_likelihood, scores = 0.0, []
    for ids, brackets in data:
        trees = grammar(ids)
        log_likelihood += trees.log_z().sum().item()
        scores += [f1(*pair, ids.shape[1]) for pair in zip(parse(trees), brackets, strict=True)]
    return math.exp(-log_likelihood / sum(ids.numel() for ids, _ in data)), statistics.mean(scores)


def right_branching_f1(sentences):
    return statistics.mean(
        f1({(i, len(words) - 1) for i in range(len(words))}, brackets, len(words))
        for words, brackets in sentences
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("train")
    parser.add_argument("tests", nargs="+")
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument("--phrases", type=int, default=30)
    parser.add_argument("--tags", type=int, default=60)
    parser.add_argument("--longest", type=int, default=25, help="of the training sentences")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    train = [each for each in read(arguments.train) if len(each[0]) <= arguments.longest]
    counts = Counter(word for words, _ in train for word in words)
    vocabulary = sc.Vocabulary(["<unknown>", *(word for word in counts if counts[word] > 2)])
    train = batches(train, vocabulary, 4)

    torch.manual_seed(arguments.seed)
    shuffler = random.Random(arguments.seed)
    grammar = Grammar(len(vocabulary), arguments.phrases, arguments.tags)
    optimiser = torch.optim.Adam(grammar.parameters(), lr=2e-3, betas=(0.75, 0.999), fused=True)
    for epoch in range(1, arguments.epochs + 1):
        start, total = time.process_time(), 0.0
        for ids, _ in shuffler.sample(train, len(train)):
            optimiser.zero_grad()
            losses = -grammar(ids).log_z()
            losses.mean().backward()
            nn.utils.clip_grad_norm_(grammar.parameters(), 3)
            optimiser.step()
            total += losses.sum().item()
        perplexity = math.exp(total / sum(ids.numel() for ids, _ in train))
        seconds = time.process_time() - start
        print(f"epoch {epoch}: perplexity {perplexity:.1f}, {seconds:.1f} s of CPU", flush=True)

    for path in arguments.tests:
        test = list(read(path))
        perplexity, score = evaluate(grammar, batches(test, vocabulary, 16))
        print(
            f"{path}: perplexity {perplexity:.1f}, F1 {score:.1f};"
            f" right-branching trees get {right_branching_f1(test):.1f}"
        )


if __name__ == "__main__":
    main()
