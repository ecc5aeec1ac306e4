"""The `spstorm` command: its readers, and the model that it fits and stores."""
