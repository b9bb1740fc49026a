from .card import Card as Card
from .cohort.stage_cohort import stage_cohort as stage_cohort
from .ensemble.ensemble import Ensemble as Ensemble
from .live.live_stager import LiveStager as LiveStager
from .load import load_pretrained as load_pretrained, load_stager as load_stager
from .presets.catalog import (
    describe as describe,
    list_pretrained as list_pretrained,
)
from .presets.downloads import add_weights as add_weights
from .runtime.decoding import Decoding as Decoding
from .stage import stage as stage
from .stager import Stager as Stager
from .staging import Staging as Staging
from .storage.onnx_export import export_onnx as export_onnx
