"""From the name of an open database to a Dataset."""

from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.databases import list_layouts
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.fetching.files import Subjects, fetch_files
from sleepzoo.datasets.load import load_dataset


def fetch_dataset(
    name: str,
    *,
    subjects: Subjects = None,
    folder: PathLike | None = None,
    mirror: PathLike | None = None,
    progress: bool = True,
) -> Dataset:
    """Download an open database, verify its files, and load them.

    It first prints the size, the licence and whom to cite. A stopped download resumes, and once
    the files are there it needs no network. A night of a database that cannot be read is left out
    with a warning.

    Parameters
    ----------
    name : str
        A standard protocol: ``"sleep_edf_20"`` or ``"sleep_edf_78"``. Or a database:
        ``"sleep_edf"``, ``"hmc"``, ``"ucddb"``, ``"cap"``, ``"dodh"``, ``"dodo"`` or, with your
        token in the environment's ``NSRR_TOKEN``, a study of the NSRR such as ``"shhs"``.
        ``sleepzoo fetch`` lists them all.
    subjects : int or list of str, optional
        Fetch and load only the first so many subjects, or those with these ids.
    folder : path, optional
        Where the files are kept. By default ``datasets/DATABASE`` in ``SLEEPZOO_HOME``.
    mirror : str or path, optional
        An address or a folder that stands for the database's root.
    progress : bool
        Show progress bars.

    Returns
    -------
    Dataset
        A protocol's nights are trimmed, and show only its channel.

    Examples
    --------
    >>> nights = sz.fetch_dataset("sleep_edf_20", subjects=4)  # doctest: +SKIP

    A folder can stand for the server. Here a sample night plays CAP's first subject:

    >>> import os, shutil
    >>> os.mkdir("by_hand")
    >>> copies = [shutil.copy(f"night.{kind}", f"by_hand/n1.{kind}") for kind in ("edf", "txt")]
    >>> sz.fetch_dataset("cap", subjects=1, folder="cap/", mirror="by_hand/").subjects
    ['n1']
    """
    fetched = fetch_files(name, subjects, folder, mirror, progress)
    layout = name if name in list_layouts() else None
    skip_bad = fetched.protocol is None
    return load_dataset(fetched, layout=layout, skip_bad=skip_bad, progress=progress)
