"""A model's equations in each form: classic, delay and Padé."""
