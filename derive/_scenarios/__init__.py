"""One model with chosen parameters, in several forms side by side."""
