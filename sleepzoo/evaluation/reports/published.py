"""What papers report on the standard protocols. Nothing here was measured by this library."""

from typing import NamedTuple

import pandas as pd

_ABSTRACT = "Fiorillo, Favaro and Faraci 2021, abstract"
_PHAN = "Phan et al., at second hand"
_UNCONFIRMED = f"{_PHAN}; one third party's word"

CAVEAT = (
    "The quoted scores were not measured here. They are of networks trained from scratch. Those of "
    "Phan et al. come from summaries of the tables in arXiv 2007.05492, 2105.11043 and 2301.03441, "
    "so check them there before you cite them. Phan trims around the time in bed, and papers "
    "differ in their ten folds of Sleep-EDF-78."
)


class Quote(NamedTuple):
    """One network's scores. They are text, which keeps the digits that the source gives."""

    model: str
    accuracy: str
    macro_f1: str
    kappa: str
    source: str


_QUOTES = {
    "sleep_edf_20": [
        Quote("XSleepNet2", "0.863", "0.806", "0.813", _PHAN),
        Quote("TinySleepNet", "0.854", "0.805", "0.80", _PHAN),
        Quote("SeqSleepNet", "0.852", "0.784", "0.798", _PHAN),
        Quote("AttnSleep", "0.844", "0.781", "0.79", _PHAN),
        Quote("DeepSleepNet-Lite", "0.840", "0.780", "0.78", _ABSTRACT),
        Quote("DeepSleepNet", "0.820", "0.769", "0.76", _PHAN),
    ],
    "sleep_edf_78": [
        Quote("XSleepNet2", "0.840", "0.779", "0.778", _PHAN),
        Quote("TinySleepNet", "0.831", "0.781", "0.77", _UNCONFIRMED),
        Quote("SeqSleepNet", "0.826", "0.764", "0.760", _PHAN),
        Quote("SleepTransformer", "0.814", "0.743", "0.743", _PHAN),
        Quote("AttnSleep", "0.813", "0.751", "0.74", _PHAN),
        Quote("DeepSleepNet-Lite", "0.803", "0.752", "0.73", _ABSTRACT),
    ],
}


def quoted_scores(protocol: str) -> pd.DataFrame:
    """Return a row for each network, whose name is marked as quoted."""
    return pd.DataFrame(_QUOTES[protocol]).set_index("model").rename("{} (quoted)".format)
