"""Private names of release 0.1.0 that its pickles and its manual use, and where each lives now."""

MOVES = {
    "theory.bounds.sharp": {"theory.bounds.first_format": ["Recursion=FirstRecursion"]},
    "theory.claims.claim": {
        "theory.checking.claim": ["Budget", "claim"],
        "theory.checking.evidence": ["Evidence", "Verdict"],
    },
    "theory.claims.properties": {"theory.checking.properties": ["at_most", "for_all", "require"]},
    "theory.checking.lifting": {"theory.proofs.lifting": ["lifted"]},
    "theory.checking.proving": {"theory.proofs.proving": ["is_greatest", "step"]},
    "theory.checking.symbols": {"theory.proofs.symbols": ["given", "non_negative", "positive", "reals"]},
}
