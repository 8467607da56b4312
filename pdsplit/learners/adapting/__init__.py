"""Adapting a user's estimator: what it accepts, what it predicts, and how to recognise it again."""
