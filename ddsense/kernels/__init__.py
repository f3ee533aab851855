"""Tools for the loops that numba compiles, the kernels: their decorator, SIMD vectors and an FFT.

A kernel checks no index. It is compiled again after an edit to its own file, to this package, or to a
function, constant or named tuple that it takes from elsewhere.
"""
