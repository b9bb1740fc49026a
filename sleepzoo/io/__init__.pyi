from .edf.write import write_recording as write_recording
from .hypnograms import (
    is_hypnogram as is_hypnogram,
    read_hypnogram as read_hypnogram,
    write_hypnogram as write_hypnogram,
)
from .recordings import (
    as_recording as as_recording,
    is_recording as is_recording,
    read_recording as read_recording,
)
