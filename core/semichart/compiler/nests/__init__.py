"""One rule as a nest of loops.

`terms` puts a clause in the coordinates of storage, and `adjoint` derives the terms of the outside
pass. `binder` orders a term's `steps`, `choices` picks the loops to vectorise and to tile, and
`writer` writes them, with the addresses of `memory` and the values of `factors`.
"""
