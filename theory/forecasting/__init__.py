"""The law of a run, forecast from the problem alone. It is an approximation, and never a bound."""
