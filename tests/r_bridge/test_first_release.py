"""Fitted R learners that the first release pickled still give the predictions that they gave."""

import lzma
import pickle

import numpy as np
import pytest

from tests.r_bridge.first_release import FILE, predictions

PICKLES = pickle.loads(lzma.decompress(FILE.read_bytes()))


@pytest.mark.r("ranger", "mlr3", "mlr3learners", "rpart")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", PICKLES)
def test_a_pickled_learner_predicts_as_it_did(name):
    content, expected = PICKLES[name]
    found = predictions(pickle.loads(content))
    np.testing.assert_allclose(found["scores"], expected["scores"], rtol=1e-12)
    assert found["labels"] == pytest.approx(expected["labels"], rel=1e-12)
