"""Private names that the releases' pickles and manuals use, and where each lives now."""

MOVES = {
    "theory.bounds.sharp": {"theory.bounds.first_format": ["Recursion=FirstRecursion"]},
    "theory.bounds.leaps": {"theory.bounds.iteration_blocks": ["Leaps"]},
    "theory.bounds.watching": {"theory.bounds.stopping_state": ["Watch"]},
    "theory.law": {},
    "theory.law.forecast": {"theory.forecasting.forecast": ["Forecast"]},
    "theory.law.readings": {"theory.forecasting.readings": ["Curve"]},
    "theory.law.strides": {"theory.forecasting.strides": ["Plan"]},
    "theory.report.interface": {"theory._api": ["Report"]},
    "theory.runs.lines": {},
    "theory.runs.lines.fitting": {"theory.diagnosis.fitting": ["Departure", "Part"]},
    "theory.claims.claim": {
        "theory.checking.claim": ["Budget", "claim"],
        "theory.checking.evidence": ["Evidence", "Verdict"],
    },
    "theory.claims.properties": {"theory.checking.properties": ["at_most", "for_all", "require"]},
    "theory.checking.lifting": {"theory.proofs.lifting": ["lifted"]},
    "theory.checking.proving": {"theory.proofs.proving": ["is_greatest", "step"]},
    "theory.checking.symbols": {"theory.proofs.symbols": ["given", "non_negative", "positive", "reals"]},
}
