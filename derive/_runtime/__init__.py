"""Kernels and solvers that the generated modules share. They need NumPy and SciPy alone."""
