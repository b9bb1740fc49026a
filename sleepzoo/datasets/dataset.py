"""A collection of scored nights."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED
from sleepzoo.core.support.display import html_table, text_table
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.datasets import arrays, splits
from sleepzoo.datasets.cache.prepare import prepare_nights
from sleepzoo.datasets.night import Night, part_of, vouched_for
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.preprocessing.labels import trim_wake
from sleepzoo.preprocessing.recipe import Recipe

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_NIGHTS = 40


class Dataset:
    """Scored nights that can be indexed, filtered, joined with ``+`` and split by subject.

    A position or a night's name gives a Night. A slice, a list of positions or names, or a
    boolean mask gives a Dataset.

    Parameters
    ----------
    nights : iterable of Night
        Usually ``load_dataset`` or ``from_arrays`` makes them.

    Attributes
    ----------
    passed_over : tuple of Path
        The files in ``load_dataset``'s folder that are no night's recording or hypnogram.

    Examples
    --------
    >>> nights = sz.load_dataset("my_lab/")
    >>> len(nights), len(nights[:2] + nights[[5]])
    (6, 3)
    """

    passed_over: tuple[Path, ...] = ()

    def __init__(self, nights: Iterable[Night] = ()) -> None:
        self.nights = tuple(nights)
        for night in self.nights:
            if not isinstance(night, Night):
                raise SleepzooError(
                    f"A Dataset holds Night objects, not a {type(night).__name__}. "
                    "To read files, use load_dataset."
                )

    @classmethod
    def from_arrays(
        cls,
        X: ArrayLike,
        y: ArrayLike,
        *,
        sampling_rate: float,
        channels: ChannelChoice = None,
        subjects: ArrayLike | None = None,
        nights: ArrayLike | None = None,
        unit: str = "uV",
        scheme: Scheme | None = None,
    ) -> "Dataset":
        """Make a dataset from 30 s epochs in time order. The arrays are copied.

        Parameters
        ----------
        X : array (epochs, samples), (epochs, samples, channels) or (epochs, channels, samples)
            The axis of ``30 * sampling_rate`` samples tells these apart. ``X`` and ``y`` may also
            be lists with an array for each night; ids are then given for each night.
        y : array (epochs,)
            0 W, 1 N1, 2 N2, 3 N3, 4 REM and -1 unscored; or their names; or one-hot rows.
        sampling_rate : float
            In Hz.
        channels : sequence of str, or mapping of str to kind, optional
            Labels such as ``"Fpz-Cz"``, or ``{"ch1": "eeg", "ch2": "eog"}``. By default all EEG.
        subjects : array (epochs,), optional
            Each epoch's person. Without it, blocks of rows stand in for people, with a warning.
        nights : array (epochs,), optional
            Each epoch's night. A night ends wherever this or the subject changes.
        unit : str
            ``"uV"``, ``"mV"`` or, as in MNE, ``"V"``.
        scheme : str or mapping, optional
            What other codes in ``y`` mean, as in ``read_hypnogram``.

        Examples
        --------
        >>> import numpy as np
        >>> X, y = np.random.default_rng(0).normal(0, 20, (4, 3000)), [0, 2, 2, 4]
        >>> sz.Dataset.from_arrays(X, y, sampling_rate=100, subjects=["a", "a", "b", "b"]).subjects
        ['a', 'b']
        """
        options = (channels, subjects, nights, unit, scheme)
        return cls(arrays.nights_from_arrays(X, y, sampling_rate, *options))

    def to_arrays(
        self,
        *,
        sampling_rate: float | None = None,
        channels: ChannelChoice = None,
        recipe: Recipe | None = None,
    ) -> tuple[NDArray[np.float32], NDArray[np.int64], NDArray[np.intp]]:
        """Return the scored epochs of all nights in time order, but for those in a gap.

        Parameters
        ----------
        sampling_rate : float, optional
            Resample to this rate, in Hz. By default the rate that all channels share.
        channels : str, sequence of str or mapping, optional
            As in ``stage``. By default every EEG, EOG, EMG and ECG signal that all nights store,
            in stored order; or the recipe's choice.
        recipe : Recipe, optional
            Give this recipe's features instead of raw signals. Flat epochs are left out too.

        Returns
        -------
        X : float32 array (epochs, samples, channels)
            In microvolts. With a recipe, as it prepares them: (epochs, channels, *feature_shape).
        y : int array (epochs,)
            0 W, 1 N1, 2 N2, 3 N3, 4 REM. With several scorers, their majority.
        groups : int array (epochs,)
            Equal for all epochs of one person, for scikit-learn's ``GroupKFold``.

        Examples
        --------
        >>> X, y, groups = sz.load_dataset("my_lab/")[:1].to_arrays(sampling_rate=100)
        >>> X.shape[1], len(X) == len(y) == len(groups)
        (3000, True)
        """
        if not self.nights:
            raise SleepzooError("The dataset has no nights. Check its folder and filters.")
        if recipe is None:
            raw = arrays.raw_epochs(self.nights, sampling_rate, channels)
            parts = ((x, ~np.isnan(x).any(axis=(1, 2))) for x in raw)
        elif isinstance(recipe, Recipe) and sampling_rate in (None, recipe.sampling_rate):
            cached = prepare_nights(self, recipe, channels=channels)
            parts = ((prepared.features, prepared.usable) for _, prepared in cached)
        else:
            raise SleepzooError(
                "recipe must be a Recipe, such as stager.recipe or sz.models.get_spec('cnn_1')"
                ".recipe. It has its own rate, so leave sampling_rate out."
            )
        xs: list[NDArray[np.float32]] = []
        ys = []
        for night, (x, usable) in zip(self, parts, strict=True):
            if len(x) != night.epochs or (xs and x.shape[1:] != xs[0].shape[1:]):
                raise SleepzooError(
                    f"{night.name} gives the shape {x.shape}, which does not fit its "
                    f"{night.epochs} stages or the other nights. Name the same channels= for all, "
                    "and fit the hypnogram with Hypnogram.aligned_to."
                )
            kept = usable & (vouched_for(night.hypnogram) != UNSCORED)
            xs.append(x[kept])
            ys.append(night.hypnogram.stages[kept])
        groups = np.repeat(self.groups(), [len(each) for each in ys])
        return np.concatenate(xs), np.concatenate(ys).astype(np.int64), groups

    def trim_wake(self, minutes: float = 30) -> "Dataset":
        """Return the nights without the long wake before their first sleep and after their last.

        With several scorers, their majority decides. A night without sleep is kept whole.

        Parameters
        ----------
        minutes : float
            The wake to keep at each end. Most results on Sleep-EDF use 30.

        Examples
        --------
        >>> sz.load_dataset("my_lab/").trim_wake(1)[0].hypnogram.labels[:3]
        ['W', 'W', 'N1']
        """
        return Dataset(part_of(n, trim_wake(n.hypnogram.stages, minutes=minutes)) for n in self)

    def __len__(self) -> int:
        return len(self.nights)

    def __iter__(self) -> Iterator[Night]:
        return iter(self.nights)

    @overload
    def __getitem__(self, index: int | str) -> Night: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, index: slice | Sequence[int | str] | NDArray[Any]) -> "Dataset": ...
    def __getitem__(self, index: Any) -> "Night | Dataset":
        if isinstance(index, str):
            return self._named(index)
        if isinstance(index, slice):
            return Dataset(self.nights[index])
        if np.ndim(index) == 0:
            return self.nights[index]
        if np.asarray(index).dtype == bool:
            index = np.arange(len(self))[np.asarray(index)]
        return Dataset(self[each] for each in index)

    def __add__(self, other: "Dataset") -> "Dataset":
        if not isinstance(other, Dataset):
            return NotImplemented
        return Dataset(self.nights + other.nights)

    @property
    def subjects(self) -> list[str]:
        """Each subject once, sorted. An id that two databases use reads ``database/id``."""
        people = {night.person: night.subject for night in self}
        uses = Counter(key for _, key in people)
        return sorted(
            f"{population}/{subject}" if population and uses[key] > 1 else subject
            for (population, key), subject in people.items()
        )

    def groups(self) -> NDArray[np.intp]:
        """Return a number for each night, (nights,), equal where a person or recording is.

        Splits keep these groups whole. They also suit scikit-learn's ``groups=``.
        """
        return splits.group_nights(self.nights)

    def overlap(self, other: "Dataset") -> "Dataset":
        """Return the nights here that share a person or a recording with ``other``."""
        groups = (self + other).groups()
        return self[np.isin(groups[: len(self)], groups[len(self) :])]

    def filter(self, keep: Callable[[Night], object] | None = None, **columns: Any) -> "Dataset":
        """Return the nights that meet every condition.

        Parameters
        ----------
        keep : function, optional
            Takes a Night, and returns True to keep it.
        **columns
            A column of ``to_frame`` is matched by a value, a list or set of values, or a function:
            ``site="A", age=lambda age: age >= 65``. A night without a value in it is left out.

        Examples
        --------
        >>> nights = sz.load_dataset("my_lab/")
        >>> len(nights.filter(subject=nights.subjects[:2]))
        2
        """
        rows = [night.summary() if columns else {} for night in self]
        for column in columns if rows else ():
            check_choice("The column", column, _columns(rows))
        return Dataset(
            night
            for night, row in zip(self, rows, strict=True)
            if all(_matches(row.get(column), wanted) for column, wanted in columns.items())
            and (keep is None or keep(night))
        )

    def split(self, test: float = 0.2, *, seed: int = 0) -> tuple["Dataset", "Dataset"]:
        """Return training and test nights that share no subject and no recording.

        Parameters
        ----------
        test : float or int
            The share of subjects to hold out, or their number. Each side gets at least one.
        seed : int
            The same seed and subjects give the same split, in whatever order the nights come.

        Examples
        --------
        >>> training, test = sz.load_dataset("my_lab/").split(test=2, seed=0)
        >>> len(training), len(test)
        (4, 2)
        """
        mask = splits.held_out(self.nights, test, seed)
        return self[~mask], self[mask]

    def folds(self, k: splits.Folds = 5, *, seed: int = 0) -> list[tuple["Dataset", "Dataset"]]:
        """Return pairs of training and test nights. No subject is tested in two.

        Parameters
        ----------
        k : int, or list of lists of str
            The number of pairs, from 2 to the number of subjects, which tests every subject. Or
            the test subjects of each pair.
        seed : int
            The same seed and subjects give the same folds.

        Examples
        --------
        >>> [len(test) for training, test in sz.load_dataset("my_lab/").folds(3)]
        [2, 2, 2]
        """
        return [(self[~mask], self[mask]) for mask in splits.fold_masks(self.nights, k, seed)]

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each night: subject, scorers, epochs of each stage, and metadata."""
        import pandas as pd

        return pd.DataFrame([night.summary() for night in self])

    def save(self, folder: PathLike, *, progress: bool = True) -> Path:
        """Write EDF files, hypnograms and a manifest, which ``load_dataset(folder)`` reads back.

        The EDF headers hold no patient fields. Returns the folder.

        Parameters
        ----------
        folder : path
            It is made if need be. Files of the same names are replaced, all or none.
        progress : bool
            Show a progress bar.

        Examples
        --------
        >>> folder = sz.load_dataset("my_lab/")[:1].save("export/", progress=False)
        >>> len(sz.load_dataset(folder))
        1
        """
        from sleepzoo.datasets.save import save_nights

        return save_nights(self.nights, folder, progress)

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table(*self._table())}".rstrip()

    def _repr_html_(self) -> str:
        return html_table(*self._table(), self._title())

    def _named(self, name: str) -> Night:
        check_choice("The night", name, [night.name for night in self])
        found = [night for night in self if night.name == name]
        if len(found) > 1:
            raise SleepzooError(f"{len(found)} nights are called {name!r}. Index by position.")
        return found[0]

    def _title(self) -> str:
        hours = sum(night.epochs for night in self) * EPOCH_SECONDS / 3600
        nights, subjects = len(self), len(self.subjects)
        return (
            f"Dataset: {nights} night{'s' * (nights != 1)}, "
            f"{subjects} subject{'s' * (subjects != 1)}, {hours:.1f} hours"
        )

    def _table(self) -> tuple[list[str], list[list[object]]]:
        half = _SHOWN_NIGHTS // 2
        cut = len(self) > _SHOWN_NIGHTS
        shown = self.nights[:half] + self.nights[-half:] if cut else self.nights
        rows = [night.summary() for night in shown]
        header = [name for name in _columns(rows) if any(r.get(name) is not None for r in rows)]
        cells = [[row.get(name) for name in header] for row in rows]
        if cut:
            cells.insert(half, ["..."] * len(header))
        return header, cells


def _columns(rows: list[dict[str, object]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _matches(value: object, wanted: Any) -> bool:
    if callable(wanted):
        return value is not None and bool(wanted(value))
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    # Subject ids are text, and filter(subject=7) should find "7".
    return any(value == one or str(value) == str(one) for one in (wanted if several else [wanted]))
