"""The algebra that z3 proves, and the machinery for that. Symbols pass through the formulas that ship."""
