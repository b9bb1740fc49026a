"""A table that shows no row numbers, which would be taken for epochs."""

import pandas as pd


class EpochTable(pd.DataFrame):
    """An ordinary DataFrame, but for how it is shown while it has a column ``epoch``."""

    @property
    def _constructor(self) -> type["EpochTable"]:
        return EpochTable

    def _shown(self) -> pd.DataFrame:
        frame = pd.DataFrame(self)
        is_listing = "epoch" in frame and frame.index.names == [None]
        digits = dict.fromkeys(set(frame.select_dtypes("floating")) - {"variance"}, 3)
        return frame.set_index("epoch").round(digits) if is_listing else frame

    def __repr__(self) -> str:
        return repr(self._shown())

    def _repr_html_(self) -> str | None:
        return self._shown()._repr_html_()
