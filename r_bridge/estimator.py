"""What every R learner shares: its parameters, its seed and its calls to R."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from r_bridge import session
from r_bridge.params import as_seed, spelling
from r_bridge.stored import freeze, workspaces_of


class REstimator(BaseEstimator):
    """A scikit-learn estimator whose keywords, but for `_attributes`, are parameters in R."""

    _attributes: tuple[str, ...] = ("random_state",)

    def __init__(self, *, random_state: Any = None, **params: Any) -> None:
        self.random_state = random_state
        self._params = {name: freeze(value) for name, value in params.items()}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        params = self._params | {name: getattr(self, name) for name in self._attributes}
        return dict(sorted(params.items()))

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            if name in self._attributes:
                setattr(self, name, freeze(value))
            else:
                others = {k: v for k, v in self._params.items() if spelling(k) != spelling(name)}
                self._params = others | {name: freeze(value)}
        return self

    @property
    def takes_groups(self) -> bool:
        """Whether `fit` uses `groups`."""
        return False

    @property
    def cautions(self) -> list[str]:
        """Ways in which the learner may have seen the rows that will judge it."""
        return []

    def _seed(self) -> int:
        given = self._params.get("seed")
        return as_seed(self.random_state if given is None else given)

    def _call(self, function: str, **arguments: Any) -> Any:
        """Call R under this fit's seed, with the workspace that the learner's own code uses."""
        workspaces = workspaces_of(self.get_params().values())
        return session.call(function, seed=self.seed_, workspaces=workspaces, **arguments)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        params = self.get_params()
        shown = [_brief(params.pop("learner"))] if "learner" in self._attributes else []
        shown += [f"{name}={_brief(value)}" for name, value in params.items() if value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"


def group_codes(groups: Any, n_rows: int) -> np.ndarray | None:
    """The groups numbered from 1, in sorted order."""
    if groups is None:
        return None
    if np.shape(groups) != (n_rows,) or pd.isna(groups).any():
        raise ValueError(f"groups must be {n_rows} labels, one for each row, and none missing.")
    return pd.factorize(pd.Series(groups), sort=True)[0] + 1.0


def _brief(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:28]}...{text[-29:]}"
