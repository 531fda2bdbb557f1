"""A small typed language of loops over weights, and its transforms.

`language` and `code` define and build it. `tiling` and `vectorising` rewrite the loops that ask
for it. `lowering` then replaces weights by machine numbers, as an `arithmetic` says, and `tangent`
turns any arithmetic into one that also carries derivatives. `tidying` removes what is unused.
"""
