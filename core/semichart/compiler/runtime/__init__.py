"""Call kernels on a corpus.

`tuning` picks a plan and a recipe for the job at hand. `machine` compiles and caches its kernel.
`packing`, `constants` and `batch` lay out the arguments, `calls` binds them, and `runner` shares
the examples out between threads.
"""
