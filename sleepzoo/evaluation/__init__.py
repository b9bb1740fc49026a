"""Reports, benchmarks and the papers' experiments. None puts a subject on both sides."""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "experiments.channel_ablation": ["channel_ablation"],
        "benchmark": ["benchmark"],
        "contenders": ["Contender"],
        "database_results": ["CrossDatabaseResults"],
        "experiments.cross_database": ["cross_database"],
        "experiments.embedding": ["Embedding", "embed_layer"],
        "evaluate": ["evaluate"],
        "experiments.learning_curve": ["LearningCurve", "learning_curve"],
        "reports.report": ["Report"],
        "reports.leaderboard": ["BenchmarkResults", "load_benchmark"],
        "experiments.search_results": ["SearchResults"],
        "experiments.search": ["search"],
    },
)
