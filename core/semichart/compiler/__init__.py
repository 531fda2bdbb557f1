"""Program x semiring -> loop plan -> Numba source -> cached machine code.

The stages, a file each: `folding` factors rules, `nests` orders one rule's loops, `plan` orders
the cells, `passes` and `source` write the module, and `cache` loads it. `constants`, `packing`
and `batch` lay out its arguments, and `runner` calls it. Numba is imported on first use.
"""
