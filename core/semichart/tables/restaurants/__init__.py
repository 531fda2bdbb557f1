"""Chinese restaurant and Pitman-Yor processes. These modules import Numba."""
