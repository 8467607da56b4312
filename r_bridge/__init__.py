"""R learners as scikit-learn estimators, and mlr3 resamplings as arrays.

Importing this package neither imports rpy2 nor starts R: the first use of R does.
"""

from r_bridge.errors import RError, RSetupError, RWarning
from r_bridge.estimator import REstimator
from r_bridge.grf import Grf
from r_bridge.learner import RLearner
from r_bridge.mlr3 import Mlr3
from r_bridge.models import RModel
from r_bridge.ranger import Ranger
from r_bridge.resampling import Resampling, read_resampling

__all__ = [
    "Grf",
    "Mlr3",
    "RError",
    "REstimator",
    "RLearner",
    "RModel",
    "RSetupError",
    "RWarning",
    "Ranger",
    "Resampling",
    "read_resampling",
]
