"""Which channels each member of an ensemble reads.

An ensemble *adapts* if all its members avoid faults, as those of "best" do, and one takes any
montage. A member for one EEG then reads each good EEG in turn, and one that cannot use the
recording is left out. In any other ensemble, each member must find its own channels.
"""

from collections.abc import Mapping, Sequence

from sleepzoo.core.channels.montage import Montage
from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.display import printable
from sleepzoo.preprocessing.quality.good_channels import QualityChecks, leave_out_bad
from sleepzoo.preprocessing.quality.selection import Selection
from sleepzoo.preprocessing.quality.summary import merged
from sleepzoo.preprocessing.recipe import Recipe


def adapts(recipes: Sequence[Recipe]) -> bool:
    """Tell whether an ensemble with these recipes adapts to a recording's channels."""
    return all(r.avoid_faults for r in recipes) and any(r.montage.flexible for r in recipes)


def needed_montages(recipes: Sequence[Recipe]) -> list[Montage]:
    """Return the montages that a recording must fill for a model with these recipes."""
    return [r.montage for r in recipes if r.montage.flexible or not adapts(recipes)]


def select_for_members(
    recipes: Mapping[str, Recipe], checks: QualityChecks, channels: ChannelChoice
) -> dict[str, list[Selection]]:
    """Return, by name, the inputs of the members of an adapting ensemble that can take part."""
    flexible = dict.fromkeys(recipe for recipe in recipes.values() if recipe.montage.flexible)
    shared = {recipe: recipe._select(checks, channels) for recipe in flexible}
    rows = merged(row for selection in shared.values() for row in selection.rows if row)
    eegs = [row for row in leave_out_bad(rows) if row.channel.kind == "eeg" and row.used.any()]

    def select(recipe: Recipe) -> list[Selection]:
        first, *others = recipe.montage.slots
        if recipe in shared or others or first.kind != "eeg" or first.exact:
            return [shared.get(recipe) or recipe._select(checks, channels)]
        if not eegs:
            raise SleepzooError("It needs an EEG, and there is no usable one.")
        return [Selection(checks, [eeg], [eeg]) for eeg in eegs]

    chosen = {}
    for name, recipe in recipes.items():
        try:
            chosen[name] = select(recipe)
        except SleepzooError as error:
            notify(f"{checks.recording.name}: {printable(name)} is left out. {error}")
    return chosen
