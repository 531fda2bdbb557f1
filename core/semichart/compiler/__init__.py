"""A plan and an arithmetic, to machine code. The compiler decides nothing about the algorithm.

`nests` turns one rule into loops, and `passes` puts those together into a kernel, in the language
of `loops`. `emit` writes it as LLVM IR or as Python, and `runtime` compiles, caches and calls it.
"""
