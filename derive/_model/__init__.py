"""The model file, and the record that it becomes."""
