"""The zoo's names and papers. They lie apart from the architectures, which load TensorFlow."""

from sleepzoo.inference.card import OWN_HEAD, Card
from sleepzoo.inference.published import PUBLISHED

_CNN_LSTM_NAMES = [
    *(f"{family}_{epochs}" for family in ("cnn", "cnn_f") for epochs in (1, 3, 5, 7)),
    *(f"{family}_{epochs}" for family in ("cnn_lstm", "cnn_lstm_f") for epochs in (3, 5, 7)),
]
_ALVAREZ_2021 = (
    "Alvarez-Estevez D, Rijsman RM (2021). Inter-database validation of a deep learning "
    "approach for automatic sleep scoring. PLOS ONE 16(8), e0256111. "
    "doi:10.1371/journal.pone.0256111"
)

# Every architecture of the zoo, with its paper's reference, or "" if it has no paper.
CITATIONS = {
    "any_montage_net": "",
    "base_cnn": (
        "Alvarez-Estevez D, Fernández-Varela I (2020). Addressing database variability in "
        "learning from medical data: an ensemble-based approach using convolutional neural "
        "networks and a case of study applied to automatic sleep scoring."
    ),
    "chambon_net": (
        "Chambon S et al. (2018). A deep learning architecture for temporal sleep stage "
        "classification using multivariate and multimodal time series. IEEE TNSRE 26(4). "
        "doi:10.1109/TNSRE.2018.2813138"
    ),
    **dict.fromkeys(_CNN_LSTM_NAMES, _ALVAREZ_2021),
    "deep_sleep_net_lite": (
        "Fiorillo L, Favaro P, Faraci FD (2021). DeepSleepNet-Lite: a simplified automatic sleep "
        "stage scoring model with uncertainty estimates. IEEE TNSRE 29, 2076-2085. "
        "doi:10.1109/TNSRE.2021.3117970"
    ),
    "robust_sleep_net": (
        "Guillot A, Thorey V (2021). RobustSleepNet: transfer learning for automated sleep "
        "staging at scale. IEEE TNSRE 29, 1441-1451. arXiv:2101.02452"
    ),
    "se_cnn_lstm": (
        "Yan R, Li F, Zhou DD, Ristaniemi T, Cong F (2021). Automatic sleep scoring: a deep "
        "learning architecture for multi-modality time series. Journal of Neuroscience Methods "
        "348, 108971. doi:10.1016/j.jneumeth.2020.108971"
    ),
    "seq_sleep_net": (
        "Phan H, Andreotti F, Cooray N, Chén OY, De Vos M (2019). SeqSleepNet: end-to-end "
        "hierarchical recurrent neural network for sequence-to-sequence automatic sleep staging. "
        "IEEE TNSRE 27(3). doi:10.1109/TNSRE.2019.2896659"
    ),
    "simple_sleep_net": (
        "Guillot A, Sauvet F, During EH, Thorey V (2020). Dreem Open Datasets: multi-scored sleep"
        " datasets to compare human and automated sleep staging. IEEE TNSRE 28(9), 1955-1965. "
        "doi:10.1109/TNSRE.2020.3011181"
    ),
    "sleep_transformer": (
        "Phan H et al. (2022). SleepTransformer. IEEE TBME 69(8). doi:10.1109/TBME.2022.3147187"
    ),
    "spectrogram_cnn_lstm": (
        "Zhang L, Fabbri D, Upender R, Kent D (2019). Automated sleep stage scoring of the Sleep "
        "Heart Health Study using deep neural networks. Sleep. PMC6802563"
    ),
    "tiny_sleep_net": (
        "Supratak A, Guo Y (2020). TinySleepNet. IEEE EMBC. doi:10.1109/EMBC44109.2020.9176741"
    ),
    "u_sleep": (
        "Perslev M, Darkner S, Kempfner L, Nikolic M, Jennum PJ, Igel C (2021). U-Sleep: "
        "resilient high-frequency sleep staging. npj Digital Medicine 4, 72. "
        "doi:10.1038/s41746-021-00440-5"
    ),
}


def references(card: Card) -> list[str]:
    """Return what to cite for one network: its architecture, and all that its weights came from."""
    found = [CITATIONS.get(card.architecture.removesuffix(OWN_HEAD), "")]
    for name in (card.name, card.parent, *card.learnt_from):
        if preset := PUBLISHED.get(name or ""):
            found += [CITATIONS[preset.card.architecture], preset.citation]
    return [each for each in dict.fromkeys(found) if each]
