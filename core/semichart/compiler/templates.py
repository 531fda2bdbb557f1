"""The parts of a generated module that do not depend on the rules."""

CONTEXT = "meta, index, weights, header, ints, given, slots, chart, marks"

WORD = 63  # bits of a sieve in each int64; the sign bit stays clear

CELLS = '''
EMPTY = -(2**60)  # the scale of a cell that holds only zeros
TOO_WIDE = 2**60


@helper
def clear(values, count):
    for label in range(count):
        values[label] = ZERO


@helper
def list_live(cell, width, live):
    """Write the number of non-zero labels, then the labels."""
    count = 0
    for label in range(width):
        live[count + 1] = label
        count += cell[label] != ZERO
    live[0] = count


@helper
def sift(cell, width, rows, places, sieve, words):
    """Set the bit of each table entry that a live label takes part in."""
    for word in range(words):
        sieve[word] = 0
    for label in range(width):
        if cell[label] != ZERO:
            for at in range(rows[label], rows[label + 1]):
                place = int64(places[at])
                sieve[place >> 6] |= 1 << (place & 63)


@helper
def forget_dead(cell, gradient, width):
    """Zero the outside value of each label with no inside value. Return whether any is left."""
    left = 0
    for label in range(width):
        value = gradient[label] if cell[label] != ZERO else ZERO
        gradient[label] = value
        left += value != ZERO
    return left > 0


@helper
def search(column, low, high, key):
    """Return the first entry in the range whose column is at least the key."""
    while low < high:
        middle = (low + high) // 2
        if column[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def close_cycles(cell, pairs, factors, count, backwards):
    for turn in range(count):
        update = count - 1 - turn if backwards else turn
        target, source = pairs[2 * update + backwards], pairs[2 * update + 1 - backwards]
        value = {product}
        cell[target] = value if target == source else {total}
'''

UNSCALED = """
@helper
def finish(cell, width):
    for label in range(width):
        if cell[label] != ZERO:
            return 0
    return EMPTY
"""

SCALED = '''
@helper
def power(exponent):
    return from_bits(min(max(exponent + 1023, 0), 2046) << 52)


@helper
def rescale(cell, width, exponent):
    factor = power(exponent)
    for label in range(width):
        cell[label] *= factor


@helper
def finish(cell, width, top, bottom, allowed):
    """Return the cell's scale, or TOO_WIDE if a double might have lost part of it."""
    if top == EMPTY:
        return EMPTY
    if top - bottom > allowed:
        return TOO_WIDE
    # The bit patterns of positive doubles order as the doubles do, and integers vectorise.
    high, low = 0, 2**63 - 1
    for label in range(width):
        pattern = bits(cell[label]) & (2**63 - 1)
        high = max(high, pattern)
        low = min(low, (pattern - 1) & (2**63 - 1))
    if high == 0:
        return EMPTY
    if (high >> 52) - (low >> 52) > allowed:
        return TOO_WIDE
    exponent = (high >> 52) - 1023
    if -16 <= exponent < 16:
        return top
    rescale(cell, width, -exponent)
    return top + exponent
'''

QUEUES = '''
@helper
def flush(queue, d_matrix, stride, rows, columns):
    """Add the queued outer products to the gradient. `queue[0]` says how many there are."""
    size, count = rows + columns, int(queue[0])
    for row in range(rows if count else 0):
        real_product(pointer(d_matrix, row * stride), 1.0, pointer(queue, 1 + row), size,
            pointer(queue, 1 + rows), size, count, columns)
    queue[0] = 0.0


@helper
def queued_adjoint(
    queue, outer, factor, vector, d_vector, step, matrix, d_matrix, stride, rows, columns
):
    """Like `real_adjoint`, but the matrix's gradient is touched once for many cells."""
    arguments = outer, factor, vector, d_vector, step, matrix, d_matrix, stride, rows, columns
    room = (QUEUE - 1) // (rows + columns) if rows > 0 else 0
    if room < 2:
        return real_adjoint(*arguments)
    slot = pointer(queue, 1 + int(queue[0]) * (rows + columns))
    for row in range(rows):
        slot[row] = factor * vector[row * step]
    for column in range(columns):
        slot[rows + column] = outer[column]
    queue[0] += 1.0
    if queue[0] == room:
        flush(queue, d_matrix, stride, rows, columns)
    return vector_adjoint(*arguments)
'''

_TYPES = (
    "int64[::1], int32[::1], float64[::1], int64[:, ::1], int32[::1], float64[::1], int32[::1],"
    " float64[::1], int64[::1]"
)
_ARGUMENTS = "meta, index, weights, headers, ints, given, slots, chart, marks"
_OPEN = """    context = (
        pointer(meta, 0), pointer(index, 0), pointer(weights, 0), pointer(headers, 0),
        pointer(ints, 0), pointer(given, 0), pointer(slots, 0),
        pointer(chart, 0), pointer(marks, 0),
    )
"""
_SELECT = "context[:3] + (pointer(headers, number * headers.shape[1]),) + context[4:]"


def _driver(types: str, arguments: str, body: str) -> str:
    """Return a loop over the examples in `ids`. It returns how many of them it finished."""
    return f"""
@entry("int64({_TYPES}, int64[::1], float64[::1]{types})", CACHE)
def run({_ARGUMENTS}, ids, totals{arguments}):
{_OPEN}    used = 0
    for turn in range(len(ids)):
        number = ids[turn]
        example = {_SELECT}
        total = totals[number] = inside(*example)
{body}    return len(ids)
"""


TOTAL_DRIVER = _driver("", "", "")

# A window is where an item lies in the chart, its length, and where its marginals go.
OUTSIDE_DRIVER = _driver(
    ", float64[::1], float64[::1], float64[::1], float64[::1], int64[:, ::1], float64[::1]",
    ", counts, outer, gradient, given_gradient, windows, results",
    """        if total != total or total == NOTHING or counts[number] == 0:
            continue
        expectation = outside(
            *example, pointer(outer, 0), pointer(gradient, 0), pointer(given_gradient, 0),
            counts[number], total,
        )
        if len(windows):
            start, target = windows[number, 0], windows[number, 2]
            for at in range(windows[number, 1]):
                if outer[start + at] != ZERO:
                    results[target + at] = product(chart[start + at], outer[start + at])
        elif len(results):
            results[number] = expectation
""",
)

DERIVE_DRIVER = _driver(
    ", int64[::1], int32[::1], int32[::1], int64[:, ::1], float64[:, ::1]",
    ", seeds, steps, stack, lengths, log_weights",
    """        if total != total or total == NOTHING:
            continue
        state, seed = pointer(seeds, number), seeds[number]
        for repeat in range(lengths.shape[1]):
            first, depth, log_weight, chance = used, 1, total, 1.0
            stack[0] = 0
            while depth:
                is_full = (used + 1) * STEP_WIDTH > len(steps)
                if is_full or (depth + BRANCHES) * NODE_WIDTH > len(stack):
                    state[0] = seed
                    return turn
                depth -= 1
                step = pointer(steps, used * STEP_WIDTH)
                chance *= expand(*example, pointer(stack, depth * NODE_WIDTH), step, state)
                if chance < 1e-100:
                    log_weight, chance = log_weight + math.log(chance), 1.0
                depth += push_body(step, pointer(stack, depth * NODE_WIDTH))
                used += 1
            lengths[number, repeat] = used - first
            log_weights[number, repeat] = log_weight + math.log(chance)
""",
)

EDGES_DRIVER = f"""{TOTAL_DRIVER}

@entry("int64({_TYPES}, int64, int32[::1], int32[::1], float64[::1])", CACHE)
def edges({_ARGUMENTS}, number, node, steps, scores):
{_OPEN}    example = {_SELECT}
    return expand(*example, pointer(node, 0), pointer(steps, 0), pointer(scores, 0), len(scores))
"""
