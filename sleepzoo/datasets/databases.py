"""The public sleep databases: their layouts, which a user's may join, and where to fetch them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from sleepzoo.core.channels.context import STUDY_ALIASES
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice
from sleepzoo.datasets.discovery.bids import bids_details
from sleepzoo.datasets.layout import Layout

_UUID = r"(?P<subject>[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})"
_DREAMS = r"(?P<subject>(?:subject|patient|excerpt)\d+)"
_CAP = r"(?P<subject>(?:n|brux|ins|narco|nfle|plm|rbd|sdb)\d+)"
_IS_RC = r"(?P<night>(?P<subject>[a-z]{2}_\d+)_\d{6})"
_BIDS = r"(?P<night>(?P<subject>sub-[a-z0-9]+)(?:_[a-z]+-[a-z0-9+]+)*)"
# The subject is in the folders: subgroupII/3/2/2.rec is the second night of its third person.
_ISRUC = r"(?P<night>(?P<subject>(?:[^/]*[^/\d][^/]*/)?\d+)(?:/[12])?)/\d+"


# As NSRR's documentation lists them.
_MROS_WRONGLY_STAGED = [
    f"mros-visit1-aa{number}" for number in (2033, 3905, 4225, 4398, 4928, 5622, 5660, 5781)
]


def _sleep_edf_details(recording: Path) -> dict[str, Any]:
    is_cassette = recording.name.upper().startswith("SC")
    return {"metadata": {"study": "cassette" if is_cassette else "telemetry"}}


def _mros_details(recording: Path) -> dict[str, Any]:
    if recording.stem.lower() in _MROS_WRONGLY_STAGED:
        raise SleepzooError(
            f"{recording}: NSRR reports that this night's staging is wrong. Leave it out, or "
            "list it in a manifest to use it all the same."
        )
    return {}


def _nsrr(name: str, stem: str, **more: Any) -> Layout:
    night = f"(?P<night>{stem})"
    return Layout(
        name,
        recordings=rf"{night}\.edf",
        hypnograms=[rf"{night}-nsrr\.xml", rf"{night}-profusion\.xml"],
        scheme="nsrr",
        mains=60,
        ignore=r"[^/]+-(?:dataset|data-dictionary)-\d[^/]*\.csv",  # Its tables of subjects.
        **more,
    )


def _dod(name: str, marker: str, mains: float) -> Layout:
    return Layout(
        name,
        recordings=rf"{_UUID}\.h5",
        hypnograms=rf"(?P<scorer>scorer_\d+)/{_UUID}\.json",
        scheme="dod",
        mains=mains,
        ignore=rf"{_UUID}\.json",  # The authors' models' stages.
        marker=marker,
    )


BUILT_IN = [
    Layout(
        "sleep_edf",
        recordings=r"(?P<night>(?P<subject>(?:SC4|ST7)\d\d)\d)(?:[a-z]0-PSG\.edf|(?:[a-z]\w)?(?:-PSG)?\.npz)",
        hypnograms=r"(?P<night>(?:SC4|ST7)\d{3})\w\w-Hypnogram\.edf",
        night="{night}",
        mains=50,
        details=_sleep_edf_details,
    ),
    Layout(
        "hmc",
        recordings=r"(?P<subject>SN\d{3})\.edf",
        hypnograms=[rf"(?P<subject>SN\d{{3}})_sleepscoring\.{kind}" for kind in ("edf", "txt")],
        mains=50,
    ),
    _nsrr(
        "shhs",
        r"shhs[12]-(?P<subject>\d+)",
        aliases=STUDY_ALIASES["shhs"],
    ),
    _nsrr("mesa", r"mesa-sleep-(?P<subject>\d+)", aliases=STUDY_ALIASES["mesa"]),
    _nsrr("mros", r"mros-visit\d-(?P<subject>[a-z]{2}\d+)", details=_mros_details),
    _nsrr("sof", r"sof-visit-\d+-(?P<subject>\d+)", aliases=STUDY_ALIASES["sof"]),
    Layout(
        "ucddb",
        recordings=r"(?P<subject>ucddb\d{3})\.(?:rec|edf)",
        hypnograms=r"(?P<subject>ucddb\d{3})_stage\.txt",
        scheme="ucddb",
        mains=50,
        ignore=r"ucddb\d{3}_(?:lifecard\.edf|respevt\.txt)",
    ),
    Layout(
        "dreams",
        recordings=rf"{_DREAMS}\.edf",
        hypnograms={
            rf"HypnogramAASM_{_DREAMS}\.txt": "dreams_aasm",
            rf"Hypnogram(?:R.?K)?_{_DREAMS}\.txt": "dreams_rk",
        },
        mains=50,
        ignore=rf"(?:(?:Visual_scoring|Automatic_detection)\d*_)?{_DREAMS}\.txt",
        marker=r"\[Hypnogram\]|HypnogramAASM|HypnogramR.?K",
    ),
    Layout(
        "isruc",
        recordings=rf"{_ISRUC}\.(?:rec|edf)",
        hypnograms=[rf"{_ISRUC}_(?P<scorer>[12])\.{kind}" for kind in ("txt", "xlsx")],
        night="{night}",
        aliases={"X1": "EMG chin", "24": "EMG chin", "X2": "ECG", "25": "ECG"},
        scheme="isruc",
        mains=50,
        marker=r"isruc|subgroup|^(?:X1|24)$",
    ),
    _dod("dodh", r"dod[-_ ]?h/|FP[12]_", mains=50),
    _dod("dodo", r"dod[-_ ]?o/|C4_M1|O[12]_M", mains=60),
    Layout(
        "is_rc",
        recordings=rf"{_IS_RC}\.edf",
        # The scorers' file names are unconfirmed, so a suffix, a prefix or a folder will do.
        hypnograms=[
            rf"{_IS_RC}[-_. ](?P<scorer>[^/]+)\.sta",
            rf"(?P<scorer>[^/]+)[-_. ]{_IS_RC}\.sta",
            rf"(?P<scorer>[^/]+)/{_IS_RC}\.sta",
        ],
        scheme="stanford",
        mains=60,
    ),
    Layout(
        "cap",
        recordings=rf"{_CAP}\.edf",
        hypnograms=rf"{_CAP}\.txt",
        mains=50,
        ignore=rf"{_CAP}\.edf\.st",
        marker=r"RemLogic|SLEEP-S\d",
        any_length=True,  # Its rows carry clock times.
    ),
    Layout(
        "bids",
        recordings=rf"{_BIDS}_eeg\.(?:edf|bdf|vhdr|set|fif)",
        hypnograms=rf"{_BIDS}_events\.tsv",
        night="{night}",
        ignore=r"sub-[^/]+\.json|sub-[^/]+_(?:channels|electrodes|scans|sessions)\.tsv"
        r"|participants\.tsv|sub-[^/]+_eeg\.(?:eeg|vmrk|fdt)",
        details=bids_details,
    ),
]
_registered: dict[str, Layout] = {}


@dataclass(frozen=True)
class Database:
    """Where a database is published, and on which terms.

    ``host`` says how its files are listed. ``files`` is a pattern, as in a Layout, of those that
    are needed. ``page`` is where a person gets them. ``size`` is for listings that give none.
    """

    name: str
    title: str
    host: Literal["physionet", "dreem", "nsrr"]
    root: str
    page: str
    files: str
    licence: str
    cite: str
    size: str | None = None
    nights: int | None = None


def _on_physionet(name: str, title: str, slug: str, *, cite: str, **row: Any) -> Database:
    root, page = (f"https://physionet.org/{part}/{slug}" for part in ("files", "content"))
    cite += "; and Goldberger et al. 2000 for PhysioNet"
    return Database(name, title, "physionet", root, page, cite=cite, **row)


def _from_dreem(name: str, title: str, nights: int) -> Database:
    page = "https://zenodo.org/records/15900394"
    unscored = "5d8e93a5-d26a-436d-bc2c-e9527dc92cbf"
    files = rf"(?P<scorer>{name}/scorer_\d/)?(?!{unscored}){_UUID}\.(?(scorer)json|h5)"
    cite = "Guillot, Sauvet, During and Thorey 2020, IEEE TNSRE 28(9)"
    return Database(name, title, "dreem", f"{page}/files", page, files, "MIT", cite, nights=nights)


def _at_nsrr(name: str, title: str) -> Database:
    root = "https://sleepdata.org"
    files = rf"{name}\d?-(?:[a-z\d]+-)*?(?P<subject>[a-z]*\d{{4,}})[\w-]*?(?:\.edf|-nsrr\.xml)"
    licence = "the NSRR's data use agreement"
    cite = "Zhang et al. 2018 for the NSRR; and the papers on the study's page"
    return Database(name, title, "nsrr", root, f"{root}/datasets/{name}", files, licence, cite)


DOD_SCORERS = "https://raw.githubusercontent.com/Dreem-Organization/dreem-learning-evaluation/HEAD"
DATABASES = {
    database.name: database
    for database in (
        _on_physionet(
            "sleep_edf",
            "Sleep-EDF Expanded",
            "sleep-edfx/1.0.0",
            files=r"(?P<subject>(?:SC4|ST7)\d\d)\d\w\w-(?:PSG|Hypnogram)\.edf",
            nights=197,
            licence="ODC-By 1.0",
            cite="Kemp et al. 2000",
            size="about 50 MB a night (7.6 GB for the cassette study)",
        ),
        _on_physionet(
            "hmc",
            "Haaglanden Medisch Centrum",
            "hmc-sleep-staging/1.1",
            files=r"(?P<subject>SN\d{3})(?:_sleepscoring)?\.edf",
            nights=151,
            licence="CC BY 4.0",
            cite="Alvarez-Estevez and Rijsman 2021, PLOS ONE 16(8)",
        ),
        _on_physionet(
            "ucddb",
            "St Vincent's / University College Dublin",
            "ucddb/1.0.0",
            files=r"(?P<subject>ucddb\d{3})(?:\.rec|_stage\.txt)",
            nights=25,
            licence="as its page says",
            cite="the database's page",
        ),
        _on_physionet(
            "cap",
            "CAP Sleep Database",
            "capslpdb/1.0.0",
            files=rf"{_CAP}\.(?:edf|txt)",
            nights=108,
            licence="ODC-By 1.0",
            cite="Terzano et al. 2001",
            size="about 370 MB a night (40.1 GB in all)",
        ),
        _from_dreem("dodh", "Dreem Open Dataset, healthy", nights=25),
        _from_dreem("dodo", "Dreem Open Dataset, sleep apnoea", nights=55),
        _at_nsrr("shhs", "Sleep Heart Health Study"),
        _at_nsrr("mros", "MrOS Sleep Study"),
        _at_nsrr("sof", "Study of Osteoporotic Fractures"),
        _at_nsrr("mesa", "Multi-Ethnic Study of Atherosclerosis"),
        _at_nsrr("abc", "Apnea, Bariatric surgery, and CPAP study"),
        _at_nsrr("ccshs", "Cleveland Children's Sleep and Health Study"),
        _at_nsrr("cfs", "Cleveland Family Study"),
        _at_nsrr("chat", "Childhood Adenotonsillectomy Trial"),
        _at_nsrr("homepap", "Home Positive Airway Pressure study"),
    )
}


def register_layout(layout: Layout) -> Layout:
    """Let ``load_dataset`` detect a layout, and take its name for ``layout=``.

    Parameters
    ----------
    layout : Layout
        It replaces an earlier one of the same name. The built-in names are taken.

    Examples
    --------
    >>> layout = sz.register_layout(sz.Layout("clinic", recordings="P(?P<subject>[0-9]+).edf"))
    >>> "clinic" in sz.datasets.list_layouts()
    True
    """
    if not isinstance(layout, Layout):
        raise SleepzooError(f"register_layout takes a Layout, not a {type(layout).__name__}.")
    if any(layout.name == each.name for each in BUILT_IN):
        raise SleepzooError(
            f"{layout.name!r} is a built-in layout. Choose another name, or pass yours straight "
            "to load_dataset as layout=."
        )
    _registered[layout.name] = layout
    return layout


def list_layouts() -> list[str]:
    """Return the names of the database layouts."""
    return sorted(layout.name for layout in known_layouts())


def known_layouts() -> list[Layout]:
    """Return the layouts in the order in which they are tried: a user's first."""
    return [*_registered.values(), *BUILT_IN]


def get_layout(name: str) -> Layout:
    """Return the layout of that name."""
    check_choice("layout", name, [*list_layouts(), "folder"])
    return next(layout for layout in known_layouts() if layout.name == name)
