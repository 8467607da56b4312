"""The earlier name of `FeatureConverter`, which the metalearners still import."""

from pdsplit.learners.adapting.conversion import FeatureConverter as Columns

__all__ = ["Columns"]
