"""Pictures. Only `canvas` imports Matplotlib, and only when one is drawn."""
