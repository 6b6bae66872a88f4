"""The integrators behind `runs.solve`."""
