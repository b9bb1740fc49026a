from .benchmark import benchmark as benchmark
from .compare_hypnograms import compare_hypnograms as compare_hypnograms
from .contenders import Contender as Contender
from .evaluate import evaluate as evaluate
from .experiments.channel_ablation import channel_ablation as channel_ablation
from .experiments.cross_database import cross_database as cross_database
from .experiments.cross_database_results import CrossDatabaseResults as CrossDatabaseResults
from .experiments.embedding import Embedding as Embedding, embed_layer as embed_layer
from .experiments.learning_curve import (
    LearningCurve as LearningCurve,
    learning_curve as learning_curve,
)
from .experiments.search import search as search
from .experiments.search_results import SearchResults as SearchResults
from .papers.reproduce import reproduce as reproduce
from .papers.results import Reproduction as Reproduction
from .reports.leaderboard import (
    BenchmarkResults as BenchmarkResults,
    load_benchmark as load_benchmark,
)
from .reports.report import Report as Report
from .study.summarize import summarize as summarize
