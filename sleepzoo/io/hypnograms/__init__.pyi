from .formats.edf_annotations import edf_lights as edf_lights
from .read import (
    is_hypnogram as is_hypnogram,
    is_model_output as is_model_output,
    read_hypnogram as read_hypnogram,
)
from .write import write_hypnogram as write_hypnogram
