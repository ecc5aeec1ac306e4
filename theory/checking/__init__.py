"""How a claim is judged: verdicts, statistics, searches, and cvxpy as the independent reference."""
