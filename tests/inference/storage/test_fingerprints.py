import subprocess
import sys
import threading

import keras
import pytest
from sklearn.pipeline import make_pipeline

from sleepzoo.inference.storage.fingerprints import design_of, fingerprint

NOTEBOOK = """
import functools
import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

LIMITS = {"low": np.array([1.0]), "names": {"a", "b", "c"}}

@functools.cache
def scale():
    return 2

class Spread:
    power = 3
    def of(self, x):
        return np.std(x[..., 0]) ** self.power

def features(x, offset=4):
    return [Spread().of(each) * scale() + offset + LIMITS["low"] for each in x]

model = make_pipeline(FunctionTransformer(features), RandomForestClassifier(5))
"""


def defined_by(source):
    names = {"__name__": "notebook"}
    exec(source, names)
    return names["model"]


@pytest.mark.parametrize(
    "edit",
    [("1.0", "1.5"), ("n 2", "n 6"), ("= 3", "= 6"), ("std", "var"), ("=4", "=6"), ("(5)", "(6)")],
)
def test_an_edit_anywhere_behind_an_estimator_changes_its_hash(edit):
    original = fingerprint(defined_by(NOTEBOOK))
    assert fingerprint(defined_by("\n# moved down\n" + NOTEBOOK)) == original
    assert fingerprint(defined_by(NOTEBOOK.replace(*edit))) != original


def test_another_process_finds_the_same_hash():
    show = "from sleepzoo.inference.storage.fingerprints import *; print(fingerprint(model))"
    there = subprocess.check_output([sys.executable, "-c", NOTEBOOK + show], text=True)
    assert there.strip() == fingerprint(defined_by(NOTEBOOK))


def test_what_cannot_be_taken_apart_is_never_recognised():
    model = make_pipeline(threading.Lock())
    assert fingerprint(model) != fingerprint(model)


def test_a_network_is_known_by_its_layers_and_weights_and_not_their_names():
    def network(activation="relu", change=lambda x: x + 1):
        layers = [keras.layers.Dense(2, activation), keras.layers.Lambda(change)]
        return keras.Sequential([keras.Input((3,)), *layers])

    first, second = network(), network()
    others = [first, second, network("tanh"), network(change=lambda x: x + 2)]
    designs = [fingerprint(design_of(each)) for each in others]
    assert designs[0] == designs[1] and len(set(designs)) == 3
    assert fingerprint(first) != fingerprint(second)
    second.set_weights(first.get_weights())
    assert fingerprint(first) == fingerprint(second)
