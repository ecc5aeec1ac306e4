"""Every claim, in the order of the report. A module's docstring is the heading of its section."""

import fnmatch
from collections.abc import Sequence
from types import ModuleType

from spstorm import InputError

from ..checking.claim import Claim
from . import certificates, errata, lemmas, own_parts, prox, rates, rda, sharp_forms, theorems, two_sided, worst_case

MODULES = (theorems, sharp_forms, two_sided, rates, prox, certificates, worst_case, lemmas, rda, errata)


def _claims_in(*modules: ModuleType) -> dict[str, Claim]:
    return {each.id: each for module in modules for each in vars(module).values() if isinstance(each, Claim)}


CLAIMS, OWN_PARTS = _claims_in(*MODULES), _claims_in(own_parts)  # the second only for a user's problem
SECTIONS = {id: module.__doc__ or "" for module in (*MODULES, own_parts) for id in _claims_in(module)}


def select(patterns: Sequence[str], claims: dict[str, Claim]) -> list[Claim]:
    """Those whose ids match, as in thm-3.9 or 'lem-*'. No pattern means all."""
    for pattern in patterns:
        if not fnmatch.filter(claims, pattern):
            raise InputError(f"No claim is called {pattern!r}. The claims are: {', '.join(claims)}.")
    return [each for id, each in claims.items() if any(fnmatch.fnmatch(id, pattern) for pattern in patterns or ["*"])]
