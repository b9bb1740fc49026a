"""The ensemble behind "best": three networks that learnt from different data."""

from sleepzoo.inference.card import Card
from sleepzoo.inference.presets.published import PUBLISHED, PublishedEnsemble

# Each member and its stride. Other members or strides need a new name, as for any preset.
STRIDES = {"any_montage_net.sim": 12, "robust_sleep_net.dreem": 7, "seq_sleep_net.shhs": 3}

BEST = PublishedEnsemble(
    tuple(STRIDES),
    Card(
        name="ensemble.sim_dreem_shhs",
        architecture="ensemble",
        origin="mixed",
        description=f"The mean of {', '.join(STRIDES)}. Each avoids bad channels.",
        licence="Apache-2.0 AND MIT (Dreem) AND MIT (Guido Gagliardi)",
        training_databases=PUBLISHED["robust_sleep_net.dreem"].card.training_databases,
    ),
)
