"""The algebra that z3 proves. Symbols pass through the shipped formulas, and `ledger` says which claim uses what."""
