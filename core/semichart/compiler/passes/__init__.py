"""The functions of a kernel.

`layout` makes room for the chart, `inside` fills it, `outside` is its adjoint, and `recovery` reads
derivations back. They share the loops of `sweeps`, and `scales` keeps sums within the range of a
float. `driver` loops over the examples, and `kernel` assembles and transforms it all.
"""
