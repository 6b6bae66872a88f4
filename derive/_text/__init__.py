"""Users' files and expressions, read as data and never run."""
