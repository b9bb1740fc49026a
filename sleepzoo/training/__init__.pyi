from .data.targets import soft_targets as soft_targets
from .fine_tune import fine_tune as fine_tune
from .history import History as History
from .keras_batches import batches as batches
from .train import train as train
