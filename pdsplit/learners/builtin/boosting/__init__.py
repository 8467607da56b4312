"""scikit-learn's histogram gradient boosting, compiled for analyses that fit it many times."""

from .binning import matches_scikit_learn
from .estimators import BoostingClassifier, BoostingRegressor

__all__ = ["BoostingClassifier", "BoostingRegressor", "matches_scikit_learn"]
