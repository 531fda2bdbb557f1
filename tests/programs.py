"""Rule programs that between them use the whole language, and random data for any program."""

import numpy as np

from semichart import Program, Sparse

HMM = """
input word[n]: Word
param start[-> State]
param move[State -> State] | stop[State ->]
param emit[State -> Word]
item alpha[0 <= t < n; State]
alpha[0; y] += start[y] * emit[y, word[0]]
step: alpha[t; y] += alpha[t-1; x] * move[x, y] * emit[y, word[t]]
goal += alpha[n-1; y] * stop[y]
"""

PCFG = """
input word[n]: Word
param root[-> Symbol]
param sparse binary[Symbol -> Symbol, Symbol] | sparse unary[Symbol -> Symbol]
    | sparse lexical[Symbol -> Word]
item span[0 <= i < k <= n; Symbol]
span[i, i+1; A] += lexical[A, word[i]]
split: span[i, k; A] += binary[A, B, C] * span[i, j; B] * span[j, k; C]
span[i, k; A] += unary[A, B] * span[i, k; B]
goal += span[0, n; A] * root[A]
"""

# Earley's algorithm. A rule is started at k only if its symbol is needed there.
EARLEY = """
input w[n]: Word
param sparse rule[Symbol -> Dot]
param sparse wants[Dot, Symbol, Dot]
param sparse scans[Dot, Word, Dot]
param sparse ends[Dot, Symbol]
item needed[0 <= k <= n; Symbol]
item active[0 <= i <= k <= n; Dot]
item done[0 <= i < k <= n; Symbol]
needed[0; 0] += 1
needed[k; B] += active[i, k; s] * wants[s, B, t]
predict: active[k, k; s] += rule[A, s] if needed[k; A]
scan: active[i, k+1; t] += active[i, k; s] * scans[s, w[k], t]
attach: active[i, k; t] += active[i, j; s] * wants[s, B, t] * done[j, k; B]
done[i, k; A] += active[i, k; s] * ends[s, A]
goal += done[0, n; 0]
"""

TEXTS = {
    "hmm": HMM,
    "pcfg": PCFG,
    "empty rules": PCFG
    + """
param nothing[Symbol]
item empty[; Symbol]
empty[; A] += nothing[A]
empty[; A] += unary[A, B] * empty[; B]
empty[; A] += binary[A, B, C] * empty[; B] * empty[; C]
span[i, k; A] += binary[A, B, C] * empty[; B] * span[i, k; C]
span[i, k; A] += binary[A, B, C] * span[i, k; B] * empty[; C]
goal += root[A] * empty[; A] if n == 0
""",
    "span weights": PCFG + "given cached[n, n+1, Symbol]\nspan[i, k; A] += cached[i, k, A]",
    "dense cky": """
given leaf[n, s]
given rule[s, s, s]
item span[0 <= i < k <= n; s]
span[i, i+1; A] += leaf[i, A]
span[i, k; A] += rule[A, B, C] * span[i, j; B] * span[j, k; C]
goal += span[0, n; 0]
""",
    "ibm2": """
input e[l]: Source
input f[m]: Target
param sparse translate[Source -> Target]
given place[m, l]
item done[0 <= k <= m]
done[0] += 1
done[k+1] += done[k] * place[k, j] * translate[e[j], f[k]]
goal += done[m]
""",
    "hmm alignment": """
input e[l]: Source
input f[m]: Target
param sparse translate[Source -> Target]
given jump[2*l]
item at[0 <= k < m; l]
at[0; j] += translate[e[j], f[0]]
at[k; j] += at[k-1; i] * jump[j - i + l] * translate[e[j], f[k]]
goal += at[m-1; j]
""",
    "plsa": """
input doc: Doc
input word: Word
param mix[Doc -> Topic]
param topic[Topic -> Word]
goal += mix[doc, z] * topic[z, word]
""",
    "trigram": """
input word[n]: Word
param start[-> State, State]
param move[State, State -> State]
param emit[State -> Word]
item alpha[0 <= t <= n; State, State]
alpha[0; x, y] += start[x, y]
alpha[t+1; y, z] += alpha[t; x, y] * move[x, y, z] * emit[z, word[t]]
goal += alpha[n; x, y]
""",
    "crf": """
given log score[n, Label]
param log move[Label, Label]
item beta[0 <= t < n; Label]
beta[n-1; y] += score[n-1, y]
beta[t; x] += score[t, x] * move[x, y] * beta[t+1; y]
goal += beta[0; y]
""",
    "eisner": """
given log arc[n, n]
item right[0 <= i <= k < n]
item left[0 <= i <= k < n]
item inner[0 <= i < k < n]
item rightward[0 <= i < k < n]
item leftward[0 <= i < k < n]
right[i, i] += 1
left[i, i] += 1
inner[i, k] += right[i, j] * left[j+1, k]
rightward[i, k] += inner[i, k] * arc[i, k]
leftward[i, k] += inner[i, k] * arc[k, i]
right[i, k] += rightward[i, j] * right[j, k]
left[i, k] += left[i, j] * leftward[j, k]
goal += right[0, n-1]
""",
    "edit distance": """
input x[n]: Letter
input y[m]: Letter
param swap[-> Letter, Letter] | drop[-> Letter] | add[-> Letter] | end[->]
item cell[0 <= i <= n, 0 <= j <= m]
cell[0, 0] += 1
cell[i+1, j+1] += cell[i, j] * swap[x[i], y[j]]
cell[i+1, j] += cell[i, j] * drop[x[i]]
cell[i, j+1] += cell[i, j] * add[y[j]]
goal += cell[n, m] * end
""",
    "semi-markov": """
given segment[n, n+1, Label]
param move[Label -> Label]
param duration[Label -> Length]
item upto[0 <= k <= n; Label]
upto[0; 0] += 1
upto[k; y] += upto[j; x] * move[x, y] * segment[j, k, y] * duration[y, k - j - 1] if x != y
goal += upto[n; y]
""",
    "given tree": """
input left[n]: n
input right[n]: n
input kind[n]: Rule
param branch[Rule, State -> State, State]
param leaf[Rule -> State]
item node[0 <= v < n; State]
node[v; a] += leaf[kind[v], a]
node[v; a] += branch[kind[v], a, b, c] * node[left[v]; b] * node[right[v]; c]
    if left[v] < v, right[v] < v
goal += node[n-1; a]
""",
    "empty spans": """
input word[n]: Word
param pair[Symbol, Symbol, Symbol]
param leaf[Symbol, Word]
param nothing[Symbol]
item span[0 <= i <= k <= n; Symbol]
span[i, i; A] += nothing[A]
span[i, i+1; A] += leaf[A, word[i]]
span[i, k; A] += pair[A, B, C] * span[i, j; B] * span[j, k; C]
goal += span[0, n; 0]
""",
    "earley": EARLEY,
    "side condition": """
input word[n]: Word
given w[n]
param good[Word]
item allowed[0 <= t < n]
allowed[t] += good[word[t]]
goal += 0.25 * w[t] if allowed[t], t != 1
""",
    "time warping": """
given real x[n]
given real y[m]
let log score[i, j] = -(x[i] - y[j])^2
item D[0 <= i < n, 0 <= j < m, abs(i - j) <= 1]
D[0, 0] += score[0, 0]
D[i, j] += D[i-1, j-1] * score[i, j]
D[i, j] += D[i-1, j] * score[i, j] / 2
D[i, j] += D[i, j-1] * score[i, j] / 2
goal += D[n-1, m-1]
""",
    "gaussian hmm": """
given real x[n]
param real mean[State]
param spread[State]
param move[State -> State]
let variance[y] = 0.5 + spread[y]
let log density[t, y] = -(x[t] - mean[y])^2 / (2 * variance[y]) - log(2 * pi * variance[y]) / 2
item alpha[0 <= t < n; State]
alpha[0; y] += density[0, y] / State
alpha[t; y] += alpha[t-1; z] * move[z, y] * density[t, y]
goal += alpha[n-1; y]
""",
    "preterminals": """
input word[n]: Word
domain Symbol = Nonterminal + Preterminal
param root[-> Nonterminal]
param binary[Nonterminal -> Symbol, Symbol]
param lexical[Preterminal -> Word]
item span[0 <= i < k <= n; Symbol]
span[i, i+1; T] += lexical[T, word[i]]
span[i, k; A] += binary[A, B, C] * span[i, j; B] * span[j, k; C]
goal += span[0, n; A] * root[A]
""",
    "ibm2 in one rule": """
input e[l]: Source
input f[m]: Target
param translate[Source -> Target]
param align[l, m, 0 <= k < m -> 0 <= j < l]
item done[0 <= k <= m]
done[0] += 1
done[k+1] += done[k] * align[l, m, k, j] * translate[e[j], f[k]]
goal += done[m]
""",
    "ibm1": """
input e[l]: Source
input f[m]: Target
param sparse translate[Source -> Target]
let uniform = 1 / (l + 1)
item done[0 <= k <= m]
done[0] += 1
done[k+1] += done[k] * uniform * translate[e[j], f[k]]
goal += done[m]
""",
}
PROGRAMS = {name: Program(text) for name, text in TEXTS.items()}
CYCLIC = {"pcfg", "empty rules", "span weights", "empty spans", "earley"}


def random_case(program, seed, examples=2, longest=4, zeros=0.2):
    """Return weights, and examples for them. Weights are small enough for cycles to converge."""
    rng = np.random.default_rng(seed)
    scope = program._scope
    domains = {size: int(rng.integers(1, 4)) for size in scope.sizes if size[0].isupper()}
    domains |= {size: longest for size in domains if size.startswith("Max_")}
    for division in reversed(scope.divisions):
        domains[division.whole] = sum(domains[part] for part in division.parts) + 1 - division.exact

    def table(declared, sizes, scale):
        shape = [max(size.evaluate(sizes), 0) for size in declared.labels]
        values = np.asarray(rng.uniform(0.1, 1, shape) * (rng.random(shape) > zeros) * scale)
        if declared.real:
            return rng.normal(size=shape)
        if declared.log:
            return np.log(values, out=np.full(shape, -np.inf), where=values > 0)
        return Sparse.from_dense(values) if declared.sparse else values

    weights = {each.name: table(each, domains, 0.1) for each in scope.of_kind("param")}
    drawn = []
    for _ in range(examples):
        sizes = {size: int(rng.integers(0, longest + 1)) for size in scope.sizes} | domains
        if "s" in sizes:
            sizes["s"] = min(sizes["s"], 2)
        example = {each.name: table(each, sizes, 1.0) for each in scope.of_kind("given")}
        for each in scope.of_kind("input"):
            shape = [size.evaluate(sizes) for size in each.labels]
            limit = each.limit.evaluate(sizes) if each.limit else longest
            example[each.name] = rng.integers(0, max(limit, 1), shape)
        drawn.append(example)
    return weights, drawn
