"""Each statement that is checked, with all that is known about it on its decorator. `registry.py` collects them."""
