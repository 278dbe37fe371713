"""The search for a setup's best values."""
