"""Read a PyTorch state dictionary in either of its formats, with no PyTorch and no code run."""

import io
import pickle
import zipfile
from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError

_MAGIC_NUMBER = 0x1950A86A20F9469CFC6C
_STORAGE_TYPES = {"FloatStorage": "<f4", "DoubleStorage": "<f8", "LongStorage": "<i8"}


class _Storage(NamedTuple):
    key: str
    dtype: str


class _Tensor(NamedTuple):
    storage: _Storage
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class _DataOnly(pickle.Unpickler):
    """Knows the few names that a state dictionary uses, and imports nothing."""

    def __init__(self, stream: io.BytesIO, dtypes: dict[str, str]) -> None:
        super().__init__(stream)
        self._dtypes = dtypes

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("collections", "OrderedDict"):
            return OrderedDict
        if (module, name) == ("torch._utils", "_rebuild_tensor_v2"):
            return lambda storage, offset, shape, strides, *_: _Tensor(
                storage, offset, shape, strides
            )
        if module == "torch" and name in _STORAGE_TYPES:
            return _STORAGE_TYPES[name]
        raise pickle.UnpicklingError(f"it calls for {module}.{name}, which is not plain data")

    def persistent_load(self, pid: Any) -> _Storage:
        _, dtype, key, *_ = pid
        if dtype not in _STORAGE_TYPES.values():
            raise pickle.UnpicklingError("it holds an unknown kind of storage")
        self._dtypes[key] = dtype
        return _Storage(key, dtype)


def read_torch_state(data: bytes, name: str) -> dict[str, NDArray[Any]]:
    """Return the arrays of a state dictionary. ``name`` is the file's, for messages."""
    try:
        return (_read_zip if data.startswith(b"PK") else _read_legacy)(io.BytesIO(data))
    except Exception as error:  # A damaged pickle can raise nearly anything.
        raise SleepzooError(
            f"{name} is not a PyTorch state dictionary: {error}. "
            "Use the file as its authors published it."
        ) from None


def _read_zip(stream: io.BytesIO) -> dict[str, NDArray[Any]]:
    dtypes: dict[str, str] = {}
    with zipfile.ZipFile(stream) as archive:
        entries = archive.infolist()
        is_packed = any(entry.compress_type != zipfile.ZIP_STORED for entry in entries)
        if is_packed or sum(entry.file_size for entry in entries) > len(stream.getvalue()):
            raise ValueError("it is compressed, or claims more than it holds")
        files = {entry.filename.partition("/")[2]: archive.read(entry) for entry in entries}
    content = _DataOnly(io.BytesIO(files["data.pkl"]), dtypes).load()
    storages = {key: np.frombuffer(files[f"data/{key}"], dtype) for key, dtype in dtypes.items()}
    tensors = content.get("state_dict", content)  # A training checkpoint holds more.
    return {key: _view(storages[tensor.storage.key], tensor) for key, tensor in tensors.items()}


def _read_legacy(stream: io.BytesIO) -> dict[str, NDArray[Any]]:
    dtypes: dict[str, str] = {}

    def load() -> Any:
        return _DataOnly(stream, dtypes).load()

    if load() != _MAGIC_NUMBER:
        raise ValueError("it starts with something else")
    _protocol, _system, tensors, keys = load(), load(), load(), load()
    storages = {}
    for key in keys:
        count, dtype = int.from_bytes(stream.read(8), "little"), np.dtype(dtypes[key])
        storages[key] = np.frombuffer(stream.read(count * dtype.itemsize), dtype, count)
    return {key: _view(storages[tensor.storage.key], tensor) for key, tensor in tensors.items()}


def _view(storage: NDArray[Any], tensor: _Tensor) -> NDArray[Any]:
    # This constructor, unlike as_strided, refuses a view that reaches outside its buffer.
    size = storage.itemsize
    strides = [stride * size for stride in tensor.strides]
    view = np.ndarray(tensor.shape, storage.dtype, storage, tensor.offset * size, strides)
    if view.size > storage.size:
        raise ValueError("a tensor is larger than its storage")
    return view.copy()
