from . import (
    datasets as datasets,
    evaluation as evaluation,
    inference as inference,
    io as io,
    metrics as metrics,
    models as models,
    plots as plots,
    preprocessing as preprocessing,
    simulation as simulation,
    training as training,
)
from .core.channels.montage import Montage as Montage, Slot as Slot
from .core.errors import SleepzooError as SleepzooError, SleepzooWarning as SleepzooWarning
from .core.hypnogram import Hypnogram as Hypnogram
from .core.recording import Recording as Recording
from .datasets import (
    Dataset as Dataset,
    Layout as Layout,
    Night as Night,
    fetch_dataset as fetch_dataset,
    load_dataset as load_dataset,
    register_layout as register_layout,
)
from .evaluation import (
    Report as Report,
    benchmark as benchmark,
    compare_hypnograms as compare_hypnograms,
    evaluate as evaluate,
    summarize as summarize,
)
from .inference import (
    Ensemble as Ensemble,
    LiveStager as LiveStager,
    Stager as Stager,
    Staging as Staging,
    list_pretrained as list_pretrained,
    load_pretrained as load_pretrained,
    load_stager as load_stager,
    stage as stage,
    stage_cohort as stage_cohort,
)
from .inference.check_model import check_model as check_model
from .io import read_hypnogram as read_hypnogram, read_recording as read_recording
from .models import (
    TrainingSettings as TrainingSettings,
    build_model as build_model,
    list_models as list_models,
    register_model as register_model,
)
from .preprocessing import Recipe as Recipe, Step as Step
from .simulation import simulate_cohort as simulate_cohort, simulate_night as simulate_night
from .training import fine_tune as fine_tune, train as train
from .training.classifier import SleepClassifier as SleepClassifier

__version__: str
