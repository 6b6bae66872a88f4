"""Claims files, and the checker that gives each claim a verdict."""
