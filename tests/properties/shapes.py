"""The shapes of program that a planner must survive, each with random variations.

In a rule, `_` stands for a label that is drawn. `drawing.py` declares the tables that rules use.
"""

SHAPES = {}
CYCLIC = set()  # In these, a goal may have infinitely many derivations.


def shape(function):
    SHAPES[function.__name__.replace("_", " ")] = function
    return function


def cyclic(function):
    CYCLIC.add(function.__name__.replace("_", " "))
    return shape(function)


@shape
def band(p):
    width, shift = p.pick(1, 1, 2), p.pick(0, 0, 1)
    test = p.pick(
        f"abs(i - j) <= {width}",
        f"-{width} <= i - j <= {width + shift}",
        f"max(0, i - {width}) <= j <= i + {width} + abs(m - n)",
        f"abs(i - j) <= {width}, i + j != 3",
        "-2 <= 2*i - j <= 3",
        "abs(i - j) < D",
    )
    in_range, on_rules = p.pick((f", {test}", ""), ("", test))
    p.add(f"item a[0 <= i <= n, 0 <= j <= m{in_range}{p.labels}]", "a[0, 0; _] += 1")
    steps = p.some("i-1, j", "i, j-1", "i-2, j-1", "i-1, j+1")
    for step in ["i-1, j-1", *steps]:
        p.rule(f"a[i, j; _] += a[{step}; _] * grid[i, j]", on_rules, at="i-1")
    p.add(p.pick("goal += a[n, m; _]", "goal += a[n, j; _]", "goal += a[i, j; _]"))


@shape
def band_coordinates(p):
    p.add(f"item a[0 <= i <= n, 0 <= b < {p.pick('3', 'm + 2', 'D + 1')}{p.labels}]")
    p.add("a[0, 1; _] += 1")
    for step in ["i-1, b", "i-1, b+1", p.pick("i, b-1", "i, b+1")]:
        p.rule(f"a[i, b; _] += a[{step}; _] * g1[i]", at="i-1")
    p.add("goal += a[n, 1; _]")


@shape
def triangle(p):
    limit = p.pick("", "", ", k - i <= 2", ", k - i <= D")
    p.add(f"item a[0 <= i < k <= n{limit}{p.labels}]", f"item b[0 < k <= n{p.labels}]")
    p.rule("a[i, i+1; _] += g1[i]", at="i")
    p.rule("a[i, k; _] += a[i, j; _] * a[j, k; _]", p.pick("", "", "j - i <= 2", "j != 2"), at="j")
    for body in p.some("a[i+1, k-1; _]", "a[i+1, k; _]", "a[i, j; _] * a[j+1, k-1; _] * g1[j]"):
        p.rule(f"a[i, k; _] += {body}", p.pick("", "", "abs(k - i - 3) >= 1"), at="k-1")
    p.add("b[k; _] += a[0, k; _]", "goal += b[n; _]")
    p.rule("b[k; _] += b[j; _] * a[j, k; _]", at="j")


@shape
def simplex(p):
    p.longest = min(p.longest, 4)
    p.add(f"item a[0 <= i < k <= n{p.labels}]", "item gap[0 <= i < j <= k < l <= n]")
    p.rule("a[i, i+1; _] += g1[i]", at="i")
    p.rule("gap[i, j, k, l] += a[i, j; _] * a[k, l; _]", at="k")
    p.rule("a[i, l; _] += gap[i, j, j, l]", at="j")
    for rule in p.some(
        "a[i, l; _] += gap[i, j, k, l] * a[j, k; _]",
        "gap[i, j, k, l] += gap[i+1, j, k, l-1] * g1[i]",
        "gap[i, j, k, l] += gap[i, h, k, l] * a[h, j; _]",
    ):
        p.rule(rule, at="i")
    p.add("goal += a[0, n; _]")


@shape
def pairs_of_spans(p):
    p.longest = min(p.longest, 3)
    p.add("item a[0 <= i <= k <= n, 0 <= p <= q <= m]", "a[i, i+1, p, p+1] += pair[w[i], u[p]]")
    p.add(*p.some("a[i, i+1, p, p] += g1[i]", "a[i, i, p, p+1] += grid[i, p]"))
    # The explicit tests keep out the empty cells, which nothing derives anyway.
    p.add("a[i, k, p, q] += a[i, j, p, r] * a[j, k, r, q] if i + p < j + r < k + q")
    p.add("a[i, k, p, q] += 0.5 * a[i, j, r, q] * a[j, k, p, r] if i < j < k, p < r < q")
    p.add("goal += a[0, n, 0, m]")


@shape
def grid(p):
    for name in "abc":
        p.add(f"item {name}[0 <= i <= n, 0 <= j <= m{p.labels}]")
    p.add(p.pick("a[0, 0; _] += 1", "a[i, j; _] += grid[i, j]"))
    for source in ["a", *p.some("b", "c")]:
        p.rule(f"a[i+1, j+1; _] += {source}[i, j; _] * pair[w[i], u[j]]", at="i")
    for source in ["a", *p.some("b", "c")]:
        p.rule(f"b[i+1, j; _] += {source}[i, j; _]", at="i")
    for source in [p.pick("a[i, j-1; _]", "a[i, j; _]"), *p.some("c[i, j-1; _]", "b[i, j; _]")]:
        p.rule(f"c[i, j; _] += {source} * grid[i, j]", at="i")
    p.add(p.pick("goal += a[i, j; _]", "goal += a[n, m; _]"), "goal += b[n, m; _]")
    p.add("goal += c[n, m; _]")


@shape
def bounded_segments(p):
    p.longest += 2
    p.add("item seg[0 <= j < k <= n; K]", "item a[0 <= k <= n; K]", "a[0; x] += d1[x]")
    p.add("seg[j, j+1; y] += dw[y, w[j]]")
    grown = p.pick("seg[j, k-1; y] * dw[y, w[k-1]]", "seg[j+1, k; y] * g2[j, y]")
    bound, duration = p.pick(
        ("k - j <= 2", ""), ("", " * lasts[y, k-j-1]"), ("k - j <= 3", " * lasts[y, k-j-1]")
    )
    p.rule(f"seg[j, k; y] += {grown}", bound)
    p.rule(f"a[k; y] += a[j; x] * d2[x, y] * seg[j, k; y]{duration}", p.pick("", "x != y"), at="j")
    p.add(*p.some("a[k; y] += a[j; y] * dw[y, piece[j, k-j-1]]"), "goal += a[n; _]")


@shape
def look_ups_in_heads(p):
    p.add(f"item a[0 <= v <= n{p.labels}]", "a[0; _] += 1", "a[v; _] += g1[v] if v == 2")
    p.rule("a[dst[e]; _] += a[src[e]; _] * arc[e]", "src[e] < dst[e]", at="src[e]")
    for rule, test in p.some(
        ("a[dst[e]; _] += a[src[e]; _] * a[mid[e]; _]", "src[e] < dst[e], mid[e] < dst[e]"),
        ("a[dst[e] + 1; _] += a[dst[e]; _]", ""),
        ("a[dst[mid[v]]; _] += a[v; _]", "v < dst[mid[v]]"),
        ("a[v+1; tag[v]] += a[v; _]" if p.labels else "a[v+1] += a[v]", ""),
    ):
        p.rule(rule, test)
    p.add(p.pick("goal += a[n; _]", "goal += a[v; _]", "goal += a[dst[e]; _]"))
    if p.pick(False, True):
        p.add("item b[0 <= i < k <= n]", "b[src[e], dst[e]] += arc[e]")
        p.add("b[i, dst[e]] += b[i, src[e]] * arc[e] if src[e] < dst[e]", "goal += b[0, k]")


@shape
def low_rank(p):
    p.longest = min(p.longest, 4)
    p.add("item a[0 <= i < k <= n; K]", "a[i, i+1; x] += dw[x, w[i]]", "item b[0 <= t <= n; K]")
    product = p.pick(
        "up[x, r] * down[r, y] * side[r, z]",
        "up[x, r] * down[r, y] * down[r, z]",
        "up[x, r] * down[r, y] * d1[z] * g1[j]",
        "up[x, r] * down[r, y] * side[r, z] * dw[z, w[k-1]]",
    )
    p.add(f"a[i, k; x] += {product} * a[i, j; y] * a[j, k; z]", "goal += a[0, n; _]")
    p.add("b[0; x] += d1[x]", "goal += b[n; _]")
    p.rule("b[t+1; y] += b[t; x] * up[x, r] * down[r, y]", at="t")


@shape
def equal_partial_sums(p):
    p.add("item a[0 <= i < k <= n; K]", "item b[0 <= i < k <= n; K]")
    p.add("a[i, i+1; x] += dw[x, w[i]]", "b[i, i+1; x] += g2[i, x]")
    shared = p.pick("a[i, j; y] * a[j, k; z]", "a[i, j; y] * b[j, k; z]", "b[i, j; y] * b[j, k; y]")
    # The second sum is the same under other names, or differs in a way that must be noticed.
    renamed = shared.replace("j", "h").replace("y", "q")
    other, test = p.pick((renamed, ""), (renamed, "h != 1"), (renamed.replace("z", "q"), ""))
    p.add(f"a[i, k; x] += {p.pick('d3', 's3')}[x, y, z] * {shared}")
    p.rule(f"b[i, k; x] += {p.pick('d3[x, z, q]', 'd2[x, q] * d1[z]')} * {other}", test)
    p.add(*p.some("a[i, k; x] += d2[x, y] * b[i, k-1; y]", "b[i, k; x] += d2[x, y] * b[i+1, k; y]"))
    p.add("goal += a[0, n; _]", "goal += b[0, n; _]")


@shape
def blocks_of_zeros(p):
    p.longest, p.domains["K"], p.blocks = min(p.longest, 3), p.pick(4, 5, 6), True
    p.add("item a[0 <= i < k <= n; K]", f"a[i, i+1; x] += {p.pick('g2[i, x]', 'dw[x, w[i]]')}")
    p.add(f"a[i, k; x] += {p.pick('d3', 'rule')}[x, y, z] * a[i, j; y] * a[j, k; z]")
    p.add(*p.some("a[i, k; x] += d2[x, y] * a[i, k-1; y]"), "goal += a[0, n; x] * d1[x]")


@shape
def parts_of_domains(p):
    p.longest = min(p.longest, 3)
    p.add(p.pick("domain K = R + D", "domain K = D + R", "domain R in K"))
    p.add("item a[0 <= i < k <= n; K]", "param high[R, K, K]", "a[i, i+1; x] += dw[x, w[i]]")
    p.add("a[i, i+1; r] += side[r, y] * g2[i, y]", "goal += a[0, n; r] * down[r, _] * lasts[0, 0]")
    p.add("a[i, k; r] += high[r, y, z] * a[i, j; y] * a[j, k; z]")


@shape
def lexicographic_order(p):
    p.add(f"item a[0 <= i <= n, 0 <= j <= m{p.labels}]", "a[0, 0; _] += 1")
    p.rule(f"a[i, j; _] += a[i, {p.pick('j-1', 'j+1')}; _] * grid[i, j]", at="i")
    p.rule(f"a[i, j; _] += a[i-1, {p.pick('h', 'm - j', 'm', '2*j')}; _] * grid[i, j]", at="i-1")
    p.add(p.pick("goal += a[n, m; _]", "goal += a[n, j; _]"))


@shape
def skewed_order(p):
    first, second = p.pick(
        ("i-1, j+2", "i, j-1"), ("i+1, j-2", "i-1, j+1"), ("i+1, j-1", "i-2, j+1"), ("j, i-1", "")
    )
    p.add(f"item a[0 <= i <= n, 0 <= j <= m{p.labels}]", "a[i, j; _] += grid[i, j] if i + j <= 2")
    for step in filter(None, (first, second)):
        p.rule(f"a[i, j; _] += a[{step}; _]", at="i")
    p.add("goal += a[n, j; _]")


@shape
def opposite_directions(p):
    p.add(f"item a[0 <= t <= n{p.labels}]", f"item b[0 <= t <= n{p.labels}]")
    p.add("a[0; _] += 1", "b[n; _] += a[n; _]")
    p.rule(f"a[{p.pick('t+1', 't+2', '2*t + 1')}; _] += a[t; _]", at="t")
    p.rule("a[t+1; _] += a[t; _] * g1[t]", at="t")
    p.rule(f"b[t; _] += b[t+1; _] * a[{p.pick('t', 'n - t', '0')}; _]", at="t")
    p.add("goal += b[0; _]")


@cyclic
def cycles_across_items(p):
    cell, here, before = p.pick(("0 <= t <= n", "t", "t-1"), ("0 <= i <= t <= n", "i, t", "i, t-1"))
    for name in "abc":
        p.add(f"item {name}[{cell}{'' if name == 'c' else '; K'}]")
    p.add(f"a[{here}; x] += d1[x] if t == 0", f"a[{here}; y] += b[{before}; x] * dw[y, w[t-1]]")
    varying = p.pick("", "", "", " * faint[t]")
    p.add(f"b[{here}; y] += a[{here}; x] * {p.pick('loop', 'sparse_loop')}[x, y]{varying}")
    p.add(f"c[{here}] += 0.125 * b[{here}; x]", f"a[{here}; y] += c[{here}] * loop[0, y]")
    p.add(*p.some(f"a[{here}; y] += b[{here}; x] * loop[y, x]", f"c[{here}] += c[{here}] / 4"))
    p.add(f"goal += {p.pick('a', 'b')}[{here}; _] if t == n")


@cyclic
def empty_cells(p):
    p.longest = min(p.longest, 3)
    p.add("item a[0 <= i <= k <= n; K]", "a[i, i+1; x] += dw[x, w[i]]", "goal += a[0, n; _]")
    p.add(f"a[i, i; x] += loop[x, 0]{p.pick('', ' * faint[i]')}")
    p.add("a[i, k; x] += loop[x, y] * loop[y, z] * a[i, j; y] * a[j, k; z]")


@shape
def cycles_through_underivable_cells(p):
    if p.pick(False, True):
        p.add(f"item a[0 <= i <= k <= n{p.labels}]", "goal += a[0, n; _]")
        p.rule("a[i, i+1; _] += g1[i]", at="i")
        p.rule("a[i, k; _] += a[i, j; _] * a[j, k; _]", at="i")
        return
    p.longest = min(p.longest, 3)
    p.add("item a[0 <= i <= k <= n, 0 <= p <= q <= m]", "a[i, i+1, p, p+1] += pair[w[i], u[p]]")
    p.add(*p.some("a[i, i+1, p, p] += g1[i]", "a[i, i, p, p+1] += grid[i, p]"))
    p.add("a[i, k, p, q] += a[i, j, p, r] * a[j, k, r, q]", "goal += a[0, n, 0, m]")
    p.add(*p.some("a[i, k, p, q] += 0.5 * a[i, j, r, q] * a[j, k, p, r]"))


@shape
def constant_labels(p):
    p.add("item a[0 <= t <= n; 3]", "item b[0 <= t <= n; K, 2]", "a[0; 0] += 1")
    p.add("a[t+1; 0] += a[t; 0] * g1[t]", "b[t; x, 1] += a[t; 0] * d1[x]")
    for rule in p.some(
        "a[t; 1] += a[t; 0] * g1[t]",
        "a[t; 2] += a[t; 1] * d2[0, K - 1]",
        "a[t+1; s] += a[t; s+1] * dw[0, w[t]]",
        "a[t+1; 2] += b[t; x, 0] * d3[x, x, 0]",
        "b[t+1; 0, 0] += b[t; x, s] * s2[x, 0]",
        "b[t+1; y, 1 - s] += b[t; x, s] * d2[x, y]",
    ):
        p.rule(rule, at="t")
    p.add(p.pick("goal += a[n; s]", "goal += a[n; 0]"), "goal += b[n; 0, s]")


@shape
def compared_labels(p):
    p.add("item a[0 <= t <= n; K]", "a[0; x] += d1[x]")
    tests = "x != y", "x == y", "x <= y + 1", "x + y != 1", "x < z, y != z", "x + t != y + 1"
    p.rule("a[t+1; y] += a[t; x] * dw[y, w[t]] * d1[z]", p.pick(*tests), at="t")
    p.rule("goal += a[t; x] * d1[y] * lasts[z, 0]", p.pick(*tests))


@shape
def formulas(p):
    score = p.pick(
        "-(series[t] - mean[y])^2 / 2",
        "series[t] * mean[y] - lgamma(2 + w[t])",
        "-abs(series[t] - series[0]) * (t + 1) / (n + 1) + min(mean[y], 0.3)",
        "log(1 + shape[y]) - sqrt(1 + mean[tag[t]]^2) + max(series[t], tilt[y])",
    )
    p.add(f"let log score[t, y] = {score}", "let uniform = 1 / (n + 1)")
    p.add("item a[0 <= t <= n; K]", p.pick("a[0; y] += 0.25", "a[0; y] += 1 / K / (y + 1)"))
    move = p.pick("d2[x, y]", "exp(-abs(x - y))", "(shape[x] + shape[y])", "exp(mean[x] * mean[y])")
    p.rule(f"a[t+1; y] += a[t; x] * {move} * score[t, y]", at="t")
    for rule, test in p.some(
        ("a[k; y] += a[j; y] * uniform / (k - j)", "j < k"),
        ("a[k; y] += a[j; x] * score[j, x] * score[k-1, y]", "j < k, series[j] < series[k-1]"),
        ("a[k; y] += a[j; y] * shape[y]^2", "j < k, abs(2*j - k) >= D"),
    ):
        p.rule(rule, test)
    p.add(p.pick("goal += a[n; y] * uniform", "goal += a[t; y] * (t * shape[y])"))


@shape
def params_over_sizes(p):
    p.add("param align[n, m, 0 <= k < m -> 0 <= j < n]", "item a[0 <= k <= m]", "a[0] += 1")
    p.rule("a[k+1] += a[k] * align[n, m, k, j] * pair[w[j], u[k]]", at="j")
    p.add("goal += a[m]")


@shape
def side_conditions(p):
    p.add("item a[0 <= t <= n; K]", "item ok[0 <= t <= n; K]", "item open[0 <= t <= n]")
    p.add("a[0; x] += d1[x]", "ok[0; x] += d1[x]", "open[t] += ok[t; x]")
    p.add(
        p.pick(
            "ok[t; y] += sw[y, w[t]]", "ok[t+1; y] += a[t; x] * s2[x, y]", "ok[t; y] += g2[t, y]"
        ),
        # Only side conditions read `ok`, so these cycles may weigh anything.
        *p.some("ok[t; y] += 7 * ok[t; x] * s2[x, y]", "ok[t; y] += d1[y] if open[t], y != 1"),
    )
    test = p.pick(
        "ok[t; x]", "ok[t+1; y]", "open[t], ok[t; y]", "a[t; y]", "ok[t; tag[t]]", "g1[t]"
    )
    p.rule("a[t+1; y] += a[t; x] * d2[x, y]", test, at="t")
    p.add(*p.some("a[t+2; y] += a[t; y] if open[t+1], t != 1", "goal += g1[t] if open[t]"))
    p.add("goal += a[n; _]")


@shape
def prediction(p):
    p.longest = min(p.longest, 3)
    p.add("item a[0 <= i < k <= n; K]", "item needed[0 <= i < n; K]", "needed[0; 0] += 1")
    p.add("needed[i; y] += needed[i; x] * s3[x, y, z]")
    p.add("needed[j; z] += s3[x, y, z] * a[i, j; y] if needed[i; x]")
    p.add("a[i, i+1; x] += dw[x, w[i]] if needed[i; x]", "goal += a[0, n; 0]")
    p.rule("a[i, k; x] += s3[x, y, z] * a[i, j; y] * a[j, k; z]", "needed[i; x]", at="j")
