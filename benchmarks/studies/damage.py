"""What becomes of saved fits and checkpoints with a bit flipped or bytes lost.

python -m benchmarks.studies.damage
"""

import tempfile
import zipfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.naive_bayes import GaussianNB

from benchmarks.studies.harness import keep, show, study
from pdsplit import InputError

FILES = {
    "saved predictions": ("predictions", "fit.zip"),
    "saved labels": ("labels", "fit.zip"),
    "saved trial": ("trial", "fit.zip"),
    "checkpoint's run.zip": ("predictions", "run/run.zip"),
    "repetition with labels": ("labels", "run/repetition-000001.zip"),
    "repetition of a trial": ("trial", "run/repetition-000000.zip"),
}
FATES = ("refused", "same", "different", "obscure")
_NPY_HEADER = 128


class Subject:
    """An analysis of 2,000 rows, and one of its files."""

    def __init__(self, kind, name, folder):
        rng = np.random.default_rng(0)
        self.frame = pd.DataFrame({"x": rng.normal(size=2000), "t": rng.integers(2, size=2000)})
        self.frame["y"] = self.frame["x"] * (1 + self.frame["t"]) + rng.normal(size=2000)
        self.frame["high"] = self.frame["y"] > 1
        self.kind, self.path, self.saved = kind, folder / name, name == "fit.zip"
        self.original = self.fit()
        if self.saved:
            self.original.save(self.path)
        self.whole = self.path.read_bytes()
        self.structure = structure(self.path)

    def fit(self):
        # Without random_state, a checkpoint is also trusted for the seed.
        options = {"n_repeats": 10} if self.saved else {"n_repeats": 2}
        options["checkpoint"] = None if self.saved else self.path.parent
        options["random_state"] = None if self.path.exists() else 0
        fits = self.frame.splitinfer
        if self.kind == "trial":
            return fits.effects("y", "t", ["x"], learners=["linear"], n_folds=2, **options)
        if self.kind == "labels":
            learner = FixedThresholdClassifier(GaussianNB(), threshold=0.2)
            return fits.crossfit("high", ["x"], learner=learner, n_folds=2, **options)
        return fits.crossfit("y", ["x"], learner="linear", **options)

    def fate(self, damage, rng):
        self.path.write_bytes(damage(bytearray(self.whole), self.structure, rng))
        try:
            found = self.frame.splitinfer.load(self.path) if self.saved else self.fit()
        except InputError as error:
            return "refused" if str(self.path.parent) in str(error) else "obscure"
        except Exception:
            return "obscure"
        return "same" if state(found) == state(self.original) else "different"


def state(fit):
    """All that a fit's answers depend on."""
    run = fit._run
    arrays = {**run.arrays, "folds": run.splits.folds}
    contents = {name: (values.shape, values.tobytes()) for name, values in arrays.items()}
    return contents, run.splits.seed, run.setup.output, run.cautions, fit.n_repeats


def structure(path):
    """The bytes that say where the values are, and what their names, shapes and types are."""
    with zipfile.ZipFile(path) as archive:
        heads = [
            # A member's header has 30 bytes, its name, and 20 more for large sizes.
            info.header_offset + np.arange(50 + len(info.filename) + _NPY_HEADER)
            for info in archive.infolist()
        ]
        return np.concatenate([*heads, np.arange(archive.start_dir, path.stat().st_size)])


def flip_in_structure(content, structure, rng):
    content[rng.choice(structure)] ^= 1 << int(rng.integers(8))
    return content


def flip_anywhere(content, _, rng):
    return flip_in_structure(content, len(content), rng)


def cut_short(content, structure, rng):
    return content[: rng.choice(structure if rng.random() < 0.5 else len(content))]


def cut_inside(content, structure, rng):
    start = rng.choice(structure if rng.random() < 0.5 else len(content))
    del content[start : start + 2 ** rng.integers(13)]
    return content


def zeroed_sector(content, structure, rng):
    start = rng.choice(structure) // 512 * 512
    content[start : start + 512] = bytes(len(content[start : start + 512]))
    return content


DAMAGE = {flip_in_structure: 10, flip_anywhere: 1, cut_short: 1, cut_inside: 1, zeroed_sector: 1}
"""Each kind, and how often it is tried in relation to the others."""


@cache
def subject(file):
    folder = tempfile.TemporaryDirectory()
    return Subject(*FILES[file], Path(folder.name)), folder


def run(file, damage, rng):
    fate = subject(file)[0].fate(damage, rng)
    return {each: fate == each for each in FATES}


if __name__ == "__main__":
    cells = {
        f"{file}: {damage.__name__.replace('_', ' ')}": (
            partial(run, file, damage),
            share * (200 if file.startswith("saved") else 50),
        )
        for file in FILES
        for damage, share in DAMAGE.items()
    }
    table = {
        label: {"runs": len(runs), **runs.sum().astype(int)}
        for label, runs in study("damage", cells).items()
    }
    show("Damaged files", table)
    keep("damage", [{"damage": label, **row} for label, row in table.items()])
