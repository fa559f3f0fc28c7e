"""How the signal processing is compiled: numba, its cache on disk, SIMD vectors, and the arrays that kernels take."""
