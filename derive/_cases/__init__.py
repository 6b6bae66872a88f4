"""From a file of case counts to a growth rate, and to what each form makes of it."""
