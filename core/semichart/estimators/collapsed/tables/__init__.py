"""The collapsed counts of any rule program's tables. These modules import Numba."""
