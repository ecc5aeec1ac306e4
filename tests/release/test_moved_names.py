"""Each private name of the suite that a release's pickles or manual use can still be imported from its old module."""

import importlib

from theory._compat import MOVES


def test_every_forwarded_name_leads_somewhere():
    for module, homes in MOVES.items():
        for names in homes.values():
            for name in names:
                old, _, new = name.partition("=")
                assert getattr(importlib.import_module(module), old).__name__ == (new or old)
