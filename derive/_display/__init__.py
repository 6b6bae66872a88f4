"""A model and its derivation, for people to read: text, LaTeX and a flow diagram."""
