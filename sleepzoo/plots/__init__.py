"""Figures from plain arrays. Each function returns a matplotlib Figure and shows nothing."""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "comparisons": ["plot_hypnodensities", "plot_hypnograms"],
        "curves": ["plot_history", "plot_learning_curve", "plot_reliability"],
        "embedding": ["plot_embedding"],
        "leaderboard": ["plot_leaderboard"],
        "matrices": ["plot_confusion", "plot_database_matrix"],
        "night": ["plot_night"],
        "saving": ["save_figure"],
    },
)
