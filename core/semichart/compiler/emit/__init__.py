"""Lowered loops to text: LLVM IR to be compiled, and Python to be read, or run as it is."""
