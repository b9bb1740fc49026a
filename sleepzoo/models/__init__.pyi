from .architectures.any_montage_net import any_montage_net as any_montage_net
from .architectures.base_cnn import base_cnn as base_cnn
from .architectures.chambon_net import chambon_net as chambon_net
from .architectures.cnn_lstm import cnn as cnn, cnn_lstm as cnn_lstm
from .architectures.deep_sleep_net_lite import deep_sleep_net_lite as deep_sleep_net_lite
from .architectures.robust_sleep_net import robust_sleep_net as robust_sleep_net
from .architectures.se_cnn_lstm import se_cnn_lstm as se_cnn_lstm
from .architectures.seq_sleep_net import seq_sleep_net as seq_sleep_net
from .architectures.simple_sleep_net import simple_sleep_net as simple_sleep_net
from .architectures.sleep_transformer import sleep_transformer as sleep_transformer
from .architectures.spectrogram_cnn_lstm import spectrogram_cnn_lstm as spectrogram_cnn_lstm
from .architectures.tiny_sleep_net import tiny_sleep_net as tiny_sleep_net
from .architectures.u_sleep import u_sleep as u_sleep
from .checks import check_network as check_network
from .layers.long_conv import LongConv as LongConv
from .layers.per_epoch import PerEpoch as PerEpoch
from .registry import (
    build_model as build_model,
    get_spec as get_spec,
    list_models as list_models,
    register_model as register_model,
)
from .settings import TrainingSettings as TrainingSettings
from .spec import ModelSpec as ModelSpec
from .structure import split_network as split_network
