"""Plain Numba kernels, each written for one model: the yardstick for generated code."""

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros

fast = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})


@fast
def _times_matrix(vector, matrix, out):
    """Four rows at a time, so that the output is loaded a quarter as often."""
    size = len(vector)
    out[:] = 0.0
    for x in range(0, size - 3, 4):
        a, b, c, d = vector[x], vector[x + 1], vector[x + 2], vector[x + 3]
        first, second, third, fourth = matrix[x], matrix[x + 1], matrix[x + 2], matrix[x + 3]
        for y in range(size):
            out[y] += a * first[y] + b * second[y] + c * third[y] + d * fourth[y]
    for x in range(size - size % 4, size):
        for y in range(size):
            out[y] += vector[x] * matrix[x, y]


@fast
def hmm_counts(words, starts, start, move, stop, emit_by_word):
    """Scaled forward-backward. Transition counts are one matrix product a sentence."""
    size, longest = len(start), np.diff(starts).max()
    alpha, ahead, scale = np.empty((longest, size)), np.empty((longest, size)), np.empty(longest)
    beta, backwards = np.empty(size), np.ascontiguousarray(move.T)
    moves, emits, ends = np.zeros_like(move), np.zeros_like(emit_by_word), np.zeros((2, size))
    log_z = 0.0
    for sentence in range(len(starts) - 1):
        ids = words[starts[sentence] : starts[sentence + 1]]
        n = len(ids)
        for t in range(n):
            row, emit, total = alpha[t], emit_by_word[ids[t]], 0.0
            if t:
                _times_matrix(alpha[t - 1], move, row)
            else:
                row[:] = start
            for y in range(size):
                row[y] *= emit[y]
                total += row[y]
            scale[t] = inverse = 1 / total
            log_z += np.log(total)
            for y in range(size):
                row[y] *= inverse
        last = np.dot(alpha[n - 1], stop)
        log_z += np.log(last)
        for y in range(size):
            beta[y] = stop[y] / last
            ends[1, y] += alpha[n - 1, y] * beta[y]
        for t in range(n - 1, -1, -1):
            row, emit, counts, passed = alpha[t], emit_by_word[ids[t]], emits[ids[t]], ahead[t]
            inverse = scale[t]
            for y in range(size):
                counts[y] += row[y] * beta[y]
                passed[y] = beta[y] * emit[y] * inverse
            if t:
                _times_matrix(passed, backwards, beta)
        ends[0] += alpha[0] * beta
        if n > 1:
            moves += alpha[: n - 1].T @ ahead[1:n]
    return log_z, moves * move, emits, ends


@njit(cache=True, error_model="numpy")
def cky(words, root, binary, by_child, unary, lexical):
    """Viterbi CKY that visits only the rules whose children are both live. `unary` is closed."""
    parents, lefts, rights, weights = binary
    n, size, width = len(words), len(by_child[0][0]) - 1, (len(weights) + 63) // 64
    chart = np.empty((n, n + 1, size))
    usable = np.zeros((2, n, n + 1, width), np.uint64)
    for length in range(1, n + 1):
        for i in range(n - length + 1):
            k = i + length
            cell = chart[i, k]
            cell[:] = -np.inf
            if length == 1:
                rows, tags, scores = lexical
                for entry in range(rows[words[i]], rows[words[i] + 1]):
                    cell[tags[entry]] = scores[entry]
            for j in range(i + 1, k):
                left, right, first, second = (
                    chart[i, j],
                    chart[j, k],
                    usable[0, i, j],
                    usable[1, j, k],
                )
                for word in range(width):
                    both = first[word] & second[word]
                    while both:
                        rule = np.uint64(word * 64) + trailing_zeros(both)
                        both &= both - np.uint64(1)
                        score = weights[rule] + left[lefts[rule]] + right[rights[rule]]
                        old = cell[parents[rule]]
                        cell[parents[rule]] = score if score > old else old
            tops, bottoms, costs = unary
            for rule in range(len(costs)):
                score, old = costs[rule] + cell[bottoms[rule]], cell[tops[rule]]
                cell[tops[rule]] = score if score > old else old
            for label in range(size):
                if cell[label] > -np.inf:
                    for side in range(2):
                        rows, rules = by_child[side]
                        for at in range(rows[label], rows[label + 1]):
                            usable[side, i, k, rules[at] >> 6] |= np.uint64(1) << np.uint64(
                                rules[at] & 63
                            )
    return chart[0, n, root]


@fast
def ibm1_counts(slots, source_lengths, target_lengths, table):
    """The E-step, with each pair of tokens resolved to its slot beforehand."""
    counts, log_z, at = np.zeros_like(table), 0.0, 0
    for pair in range(len(source_lengths)):
        for _ in range(target_lengths[pair]):
            row, total = slots[at : at + source_lengths[pair]], 0.0
            at += len(row)
            for j in range(len(row)):
                total += table[row[j]]
            log_z += np.log(total)
            share = 1 / total
            for j in range(len(row)):
                counts[row[j]] += share
    return log_z, counts * table
