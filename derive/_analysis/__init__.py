"""What follows from a system's equations: R0, roots, first integrals and closed forms."""
