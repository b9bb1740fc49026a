from .comparisons import (
    plot_hypnodensities as plot_hypnodensities,
    plot_hypnograms as plot_hypnograms,
)
from .curves import (
    plot_history as plot_history,
    plot_learning_curve as plot_learning_curve,
    plot_reliability as plot_reliability,
)
from .embedding import plot_embedding as plot_embedding
from .leaderboard import plot_leaderboard as plot_leaderboard
from .matrices import plot_confusion as plot_confusion, plot_database_matrix as plot_database_matrix
from .night import plot_night as plot_night
from .saving import save_figure as save_figure
