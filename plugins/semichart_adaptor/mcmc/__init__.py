"""The collapsed counts of an adaptor grammar. These modules import Numba."""
