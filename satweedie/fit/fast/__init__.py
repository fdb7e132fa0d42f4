"""The fast solver: conjugate gradients, compiled kernels and sampling."""
