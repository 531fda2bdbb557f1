"""The tables of an HMM over words: counting, smoothing, and where induction starts."""
