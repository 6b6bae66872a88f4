"""The computed figures of the papers, drawn from derived modules."""
