"""The papers' tables, recomputed from Dreem's labels and from Yan's printed matrices."""

import json

import numpy as np
import pytest

from sleepzoo import metrics

# Three DOD-H nights have light marks, which Dreem's evaluation applies.
LIGHTS = {"5bf0f969": slice(60, None), "b5d5785d": slice(60, None), "3e842aa8": slice(620)}

# Accuracy, macro F1, kappa and weighted F1 of scorers 1 to 5, then of SimpleSleepNet.
OVERALL = {
    ("dodh", "fiorillo"): [
        (87.0, 81.5, 81.0, 87.4),
        (89.3, 84.1, 84.0, 89.7),
        (90.6, 84.5, 85.8, 90.4),
        (82.6, 76.7, 74.9, 83.1),
        (89.9, 83.6, 84.8, 89.9),
    ],
    ("dodo", "fiorillo"): [
        (85.0, 75.1, 77.0, 84.6),
        (84.9, 78.2, 77.9, 86.0),
        (86.0, 75.0, 77.9, 84.6),
        (86.7, 77.7, 79.7, 87.2),
        (89.9, 82.3, 84.5, 90.0),
    ],
    ("dodh", "dreem"): [
        (85.5, 77.8, 78.7, 86.0),
        (87.7, 80.1, 81.5, 88.4),
        (88.8, 80.8, 83.0, 88.7),
        (81.7, 73.7, 73.3, 82.4),
        (88.7, 80.4, 82.8, 88.7),
        (89.9, 82.4, 84.6, 89.9),
    ],
    ("dodo", "dreem"): [
        (83.7, 71.4, 74.9, 83.5),
        (83.6, 73.5, 75.3, 85.1),
        (84.3, 70.6, 75.4, 82.8),
        (84.8, 72.2, 76.4, 85.7),
        (87.5, 75.9, 80.5, 88.0),
        (88.7, 77.6, 82.3, 88.3),
    ],
}
TABLE_1 = {
    "dodh": (24_665, [3075, 1463, 12000, 3442, 4685]),
    "dodo": (53_236, [10520, 2739, 26213, 5617, 8147]),
}
SOFT_AGREEMENT = {"dodh": [0.88, 0.91, 0.92, 0.84, 0.92], "dodo": [0.87, 0.87, 0.88, 0.88, 0.91]}
SCORER_4_STAGE_F1 = {"dodh": [76.5, 49.1, 85.4, 80.7, 92.0], "dodo": [91.2, 59.3, 89.4, 62.9, 85.8]}


@pytest.fixture(scope="module", params=["dodh", "dodo"])
def dod(request, shared):
    folder = shared / "data" / "dod" / request.param
    nights, network = [], []
    for file in sorted((folder / "scorer_1").iterdir()):
        lit = LIGHTS.get(file.name[:8], slice(None))
        night = {
            scorer.name: np.array(json.loads((scorer / file.name).read_text()))[lit]
            for scorer in sorted(folder.glob("scorer_*"))
        }
        # The network's stages are stored for the common span only.
        stages = np.full(len(night["scorer_1"]), -1)
        stored = json.loads((folder / "model_SimpleNet" / file.name).read_text())
        stages[metrics.common_span(list(night.values()))] = stored
        nights.append(night)
        network.append(stages)
    return request.param, nights, network


def test_fiorillo_table_1_is_exact(dod):
    name, nights, _ = dod
    votes = [np.array(list(night.values())) for night in nights]
    kept = np.concatenate([metrics.majority_consensus(v)[metrics.common_span(v)] for v in votes])
    assert (len(kept), np.bincount(kept).tolist()) == TABLE_1[name]


@pytest.mark.parametrize("protocol", ["fiorillo", "dreem"])
def test_scorers_and_network_match_the_published_figures(dod, protocol):
    name, nights, network = dod
    table = metrics.scorer_table(nights, {"SimpleSleepNet": network}, protocol=protocol)
    expected = OVERALL[name, protocol]
    found = 100 * table[["accuracy", "macro_f1", "kappa", "weighted_f1"]].to_numpy()
    np.testing.assert_allclose(found[: len(expected)], expected, atol=0.1)
    np.testing.assert_allclose(table["soft_agreement"][:5], SOFT_AGREEMENT[name], atol=0.01)
    assert table["kind"].tolist() == ["scorer"] * 5 + ["model"]
    if protocol == "fiorillo":
        stage_f1 = 100 * table.filter(like="f1_").loc["scorer_4"]
        np.testing.assert_allclose(stage_f1, SCORER_4_STAGE_F1[name], atol=0.1)


# Yan et al. print the model in rows and the technologists in columns.
YAN = {
    "shhs": [
        [18925, 575, 456, 9, 281],
        [330, 937, 493, 0, 224],
        [712, 740, 38442, 3599, 882],
        [21, 0, 1512, 10662, 1],
        [433, 762, 1947, 2, 15569],
    ],
    "sleep_edf": [
        [2347, 81, 22, 3, 8],
        [232, 901, 333, 6, 107],
        [34, 227, 7430, 234, 95],
        [5, 8, 392, 2476, 1],
        [166, 347, 422, 3, 3750],
    ],
    "isruc": [
        [22804, 905, 174, 19, 127],
        [1091, 7021, 1708, 13, 631],
        [166, 1703, 24175, 2196, 410],
        [18, 19, 865, 12637, 7],
        [246, 749, 612, 132, 7723],
    ],
}
# Accuracy, kappa, and each stage's precision, recall and F1, in hundredths as printed.
YAN_PRINTED = {
    "shhs": (87, 81, [93, 47, 87, 87, 83], [93, 31, 90, 75, 92], [93, 37, 88, 81, 87]),
    "sleep_edf": (86, 81, [95, 57, 93, 86, 80], [84, 58, 86, 91, 95], [89, 57, 89, 88, 87]),
    "isruc": (86, 82, [95, 67, 84, 93, 82], [94, 68, 88, 84, 87], [94, 67, 86, 89, 84]),
}


@pytest.mark.parametrize("database", YAN)
def test_yan_matrices_give_the_printed_figures(database):
    counts = np.array(YAN[database]).T
    reference, predicted = np.divmod(np.repeat(np.arange(25), counts.ravel()), 5)
    found = metrics.compare(reference, predicted)
    figures = (found.accuracy, found.kappa, found.precision, found.recall, found.f1)
    assert tuple(np.round(100 * each).tolist() for each in figures) == YAN_PRINTED[database]
