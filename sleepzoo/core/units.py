"""Units of signals, as headers spell them."""

import re

MICROVOLTS = "uV"

# Only the micro sign gets mangled by an encoding, so ".V" and "?V" were microvolts.
_MICROVOLT_SPELLINGS = re.compile(r"(u|µ|μ|âµ|\.|\?{1,2}|\ufffd|micro) ?v(olts?)?")
_OTHER_QUANTITIES = re.compile(
    r"[km]?(ohms?|ω)|%|bpm|.*/.*|deg.*|°.?|(cm|mm) ?(h2o|hg)|mbar|[hk]?pa|m?g|hz|db|lu?x|m?s|m?l"
)


def microvolts_per(unit: str) -> float | None:
    """Return how many microvolts one ``unit`` is, or None if it is not known to be a voltage."""
    spelled = unit.strip()
    if spelled == "nV":  # In capitals it is UCDDB's normalised scale.
        return 1e-3
    spelled = spelled.lower()
    if _MICROVOLT_SPELLINGS.fullmatch(spelled):
        return 1.0
    if re.fullmatch(r"(m|milli) ?v(olts?)?", spelled):
        return 1e3
    return 1e6 if re.fullmatch(r"v(olts?)?", spelled) else None


def standard_unit(unit: str) -> tuple[str, float]:
    """Return the unit that a signal is given in, and the factor that takes it there."""
    factor = microvolts_per(unit)
    return (unit.strip(), 1.0) if factor is None else (MICROVOLTS, factor)


def is_other_quantity(unit: str) -> bool:
    """Tell whether a unit rules out a voltage. A blank or unknown one does not."""
    return bool(_OTHER_QUANTITIES.fullmatch(unit.strip().lower()))
