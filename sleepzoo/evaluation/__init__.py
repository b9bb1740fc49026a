"""Reports, benchmarks and the papers' experiments. None puts a subject on both sides."""

from sleepzoo.core.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(
    __name__,
    {
        "ablation": ["channel_ablation"],
        "benchmarking": ["benchmark"],
        "contenders": ["Contender"],
        "database_results": ["CrossDatabaseResults"],
        "databases": ["cross_database"],
        "embedding": ["Embedding", "embed_layer"],
        "evaluating": ["evaluate"],
        "learning": ["LearningCurve", "learning_curve"],
        "report": ["Report"],
        "results": ["BenchmarkResults", "load_benchmark"],
        "search_results": ["SearchResults"],
        "searching": ["search"],
    },
)
