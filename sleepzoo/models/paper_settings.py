"""Each paper's training settings. Where a paper is silent, the comment says so."""

from sleepzoo.models.settings import TrainingSettings

DEFAULT = TrainingSettings()

# None of the papers warms up, clips or varies the gain.
_PLAIN = TrainingSettings(
    schedule="constant",
    warmup=0.0,
    clip_norm=None,
    epochs=100,
    views=None,
    metric="loss",
    gain=1.0,
    channel_dropout=0.0,
)

# The momentum is not stated; 0.9 is the usual value.
ALVAREZ_2021 = _PLAIN.replace(
    optimizer="sgd",
    schedule="steps",
    epochs=30,
    batch_size=100,
    run_length=10,
    validations_per_pass=5,
    patience=10,
)
ALVAREZ_2020 = ALVAREZ_2021.replace(class_weights="balanced", validation_loss="training")

# The paper's text gives no optimiser, rate or batch size: these are our choices.
ZHANG_2019 = _PLAIN.replace(batch_size=64, epochs=30, patience=5)

YAN_2021 = _PLAIN.replace(
    learning_rate=2e-3, batch_size=256, patience=10, validation_loss="training"
)

DEEP_SLEEP_NET_LITE = _PLAIN.replace(
    learning_rate=1e-4, batch_size=100, metric="weighted_f1", patience=50, oversample=True
)

SIMPLE_SLEEP_NET = _PLAIN.replace(
    batch_size=32, metric="accuracy", patience=15, channel_dropout=0.5
)

ROBUST_SLEEP_NET = _PLAIN.replace(
    optimizer="amsgrad",
    batch_size=32,
    metric="macro_f1",
    patience=5,
    validation_stride=21,
    class_weights="sqrt",
    channel_counts="uniform",
)
