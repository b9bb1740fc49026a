"""The ensemble behind "best": three networks that learnt from different data."""

from sleepzoo.inference.card import Card
from sleepzoo.inference.published import PUBLISHED, PublishedEnsemble

# Each member and its stride. Other members or strides need a new name, as for any preset.
STRIDES = {"any_montage_net.sim2": 12, "robust_sleep_net.dreem": 7, "seq_sleep_net.shhs": 3}

BEST = PublishedEnsemble(
    tuple(STRIDES),
    Card(
        name="ensemble.sim2_dreem_shhs",
        architecture="ensemble",
        origin="mixed",
        description=f"The mean of {', '.join(STRIDES)}. Each avoids bad channels.",
        licence="Apache-2.0 AND MIT (Dreem) AND MIT (Guido Gagliardi)",
        measurements={
            "kappa": {"dynamo": 0.868, "sc4001": 0.882, "ucddb022": 0.866},
            "pooled_kappa": 0.88,
            "method": "against human scorers, on 1,120 epochs of one EEG channel; one member was "
            "trained on the database of sc4001, and another's scaling was chosen on all three",
        },
        training_databases=PUBLISHED["robust_sleep_net.dreem"].card.training_databases,
    ),
)
