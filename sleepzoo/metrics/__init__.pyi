from .agreement import (
    Agreement as Agreement,
    accuracy as accuracy,
    balanced_accuracy as balanced_accuracy,
    compare as compare,
    confusion_matrix as confusion_matrix,
    kappa as kappa,
    macro_f1 as macro_f1,
    weighted_f1 as weighted_f1,
)
from .calibration import (
    apply_temperature as apply_temperature,
    calibration_gap as calibration_gap,
    doubtful_epochs as doubtful_epochs,
    expected_calibration_error as expected_calibration_error,
    fit_temperature as fit_temperature,
    reliability as reliability,
)
from .intervals import bootstrap_intervals as bootstrap_intervals, paired_tests as paired_tests
from .night_summary import (
    sleep_statistics as sleep_statistics,
    sleep_statistics_errors as sleep_statistics_errors,
)
from .protocols import (
    pairwise_kappa as pairwise_kappa,
    panel_reference as panel_reference,
    scorer_table as scorer_table,
)
from .scorers import (
    averaged_cosine_similarity as averaged_cosine_similarity,
    common_span as common_span,
    majority_consensus as majority_consensus,
    soft_agreement as soft_agreement,
    soft_consensus as soft_consensus,
    unclassified_epochs as unclassified_epochs,
)
from .transitions import (
    markov_baseline as markov_baseline,
    transition_epochs as transition_epochs,
    transition_matrix as transition_matrix,
)
