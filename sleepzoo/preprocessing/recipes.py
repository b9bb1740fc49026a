"""The zoo's recipes by name, and their variants that need no microvolts."""

import dataclasses

from sleepzoo.core.support.validation import check_choice
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import FITTED, Step


def recipe_for(architecture: str) -> Recipe:
    """Return the recipe of one of the zoo's own architectures. It loads TensorFlow."""
    from sleepzoo.models.registry import ZOO

    check_choice("architecture", architecture, ZOO)
    return ZOO[architecture].recipe()


def gain_invariant(recipe: Recipe) -> Recipe:
    """Return a variant of a recipe that needs no microvolts, for training a new network.

    Each channel is centred first, so that a causal filter sees no offset, and scaled by its
    interquartile range once it is filtered and resampled. A clip in microvolts becomes one at 20
    interquartile ranges. A recipe that already ignores the gain is returned as it is.
    """
    if any(step.type.removes_gain and step.kinds is None for step in recipe.steps):
        return recipe
    robust = Step("standardize_iqr")
    filters = [s for s in recipe.steps if not s.type.on_epochs and s.name != "clip"]
    clips = [Step("clip", limit=20) for step in recipe.steps if step.name == "clip"]
    on_epochs = [Step(FITTED) if s.name == FITTED else s for s in recipe.steps if s.type.on_epochs]
    steps = (*((robust, *filters) if filters else ()), robust, *clips, *on_epochs)
    return dataclasses.replace(recipe, steps=steps)
