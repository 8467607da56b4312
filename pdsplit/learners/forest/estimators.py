"""The forest as scikit-learn estimators."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from pdsplit.arrays import Floats

from .settings import resolve_settings
from .training import Training

_MATRIX: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


class _Forest(BaseEstimator):
    """The parameters and the training that the regressor and the classifier share."""

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        max_features: str | float | None = "sqrt",
        min_samples_split: float = 6,
        min_samples_leaf: float = 1,
        max_depth: int | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.max_features = max_features
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.max_depth = max_depth
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _store(self, X: Floats, y: NDArray[Any], weights: ArrayLike | None, n_columns: int) -> None:
        training = Training(X, y, checked_weights(weights, len(X)), n_columns)
        self.trees_ = training.store(resolve_settings(self, training.n_rows, training.n_features))

    def _from_store(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "trees_")
        return self.trees_.predict(validate_data(self, X, reset=False, **_MATRIX))

    def _held_out(
        self,
        X_train: ArrayLike,
        y: NDArray[Any],
        X_test: ArrayLike,
        weights: ArrayLike | None,
        n_columns: int,
    ) -> Floats:
        train, test = np.asarray(X_train, dtype=np.float64), np.asarray(X_test, dtype=np.float64)
        # The kernels check no bounds, so shapes are checked even here.
        if train.ndim != 2 or train.size == 0:
            raise ValueError(f"X_train must be a matrix that is not empty, not {train.shape}.")
        if y.shape != train.shape[:1] or test.shape[1:] != train.shape[1:]:
            raise ValueError(
                f"X_train has shape {train.shape}, so y_train needs {len(train)} values and X_test "
                f"{train.shape[1]} columns, but their shapes are {y.shape} and {test.shape}."
            )
        training = Training(train, y, checked_weights(weights, len(train)), n_columns)
        return training.predict(resolve_settings(self, training.n_rows, training.n_features), test)


class ForestRegressor(RegressorMixin, _Forest):
    """A compiled random forest for a numeric outcome. Features may have missing values.

    Parameters
    ----------
    n_estimators : int, default 500
        The number of trees.
    max_features : "sqrt", "log2", int, float or None, default "sqrt"
        How many features each split tries: a rule, a number, a fraction, or all.
    min_samples_split : int or float, default 6
        The fewest distinct rows, or the least fraction of rows, in a node that is split.
    min_samples_leaf : int or float, default 1
        The same for a leaf.
    max_depth : int or None, default None
        The most splits between the root and a leaf.
    random_state : int, RandomState, Generator or None, default None
        The seed. None takes one from the operating system, not from NumPy's global state.

    References
    ----------
    Breiman, L. (2001). Random forests. Machine Learning, 45, 5-32.

    Examples
    --------
    >>> X = np.arange(100.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] < 50, 1.0, 3.0)
    >>> ForestRegressor(random_state=0).fit(X, y).predict([[10.0], [90.0]])
    array([1., 3.])
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Grow and store the trees. Weights set each row's chance in the bootstrap.

        Returns
        -------
        ForestRegressor
            This estimator, fitted.
        """
        features, outcome = validate_data(self, X, y, y_numeric=True, **_MATRIX)
        self._store(features, outcome.astype(np.float64), sample_weight, 1)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Predict the outcome.

        Returns
        -------
        ndarray
            The trees' average prediction for each row of `X`.
        """
        return self._from_store(X)[:, 0]

    def predict_held_out(
        self,
        X_train: ArrayLike,
        y_train: ArrayLike,
        X_test: ArrayLike,
        sample_weight: ArrayLike | None = None,
    ) -> Floats:
        """Train and predict in one step, which is faster than `fit` and stores no trees.

        Returns
        -------
        ndarray
            Exactly what ``fit(X_train, y_train).predict(X_test)`` gives.
        """
        outcome = np.asarray(y_train, dtype=np.float64)
        return self._held_out(X_train, outcome, X_test, sample_weight, 1)[:, 0]


class ForestClassifier(ClassifierMixin, _Forest):
    """A compiled random forest for classes, split on Gini impurity.

    The parameters are those of `ForestRegressor`.

    References
    ----------
    Breiman, L. (2001). Random forests. Machine Learning, 45, 5-32.

    Examples
    --------
    >>> X = np.arange(90.0).reshape(-1, 1)
    >>> y = np.repeat(["low", "middle", "high"], 30)
    >>> forest = ForestClassifier(random_state=0).fit(X, y)
    >>> forest.predict([[5.0], [85.0]]).tolist()
    ['low', 'high']
    >>> forest.predict_held_out(X, y, [[45.0]])
    array([[0., 0., 1.]])
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Grow and store the trees. Weights set each row's chance in the bootstrap.

        Returns
        -------
        ForestClassifier
            This estimator, fitted.
        """
        features, labels = validate_data(self, X, y, **_MATRIX)
        check_classification_targets(labels)
        classes, indices = np.unique(labels, return_inverse=True)
        self._store(features, indices, sample_weight, _n_columns(len(classes)))
        self.classes_ = classes
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Predict the probability of each class.

        Returns
        -------
        ndarray
            The trees' average class shares, with columns in the order of ``classes_``.
        """
        return _probabilities(self._from_store(X), len(self.classes_))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Predict the class.

        Returns
        -------
        ndarray
            The most probable class for each row of `X`.
        """
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    def predict_held_out(
        self,
        X_train: ArrayLike,
        y_train: ArrayLike,
        X_test: ArrayLike,
        sample_weight: ArrayLike | None = None,
    ) -> Floats:
        """Train and predict in one step, which is faster than `fit` and stores no trees.

        Returns
        -------
        ndarray
            Exactly what ``fit(X_train, y_train).predict_proba(X_test)`` gives, with columns in the
            order of ``np.unique(y_train)``.
        """
        classes, indices = np.unique(np.asarray(y_train), return_inverse=True)
        shares = self._held_out(X_train, indices, X_test, sample_weight, _n_columns(len(classes)))
        return _probabilities(shares, len(classes))


def _n_columns(n_classes: int) -> int:
    # With two classes, Gini impurity is twice the variance of an indicator: a regression.
    return n_classes if n_classes > 2 else 1


def _probabilities(shares: Floats, n_classes: int) -> Floats:
    return shares if n_classes > 2 else np.hstack([1 - shares, shares][:n_classes])


def checked_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {n_rows} rows.")
    if not (np.isfinite(weights).all() and weights.min() >= 0):
        raise ValueError("sample_weight must be finite and not negative.")
    if not weights.any():
        raise ValueError("sample_weight is zero for every row: at least one must be positive.")
    return weights
