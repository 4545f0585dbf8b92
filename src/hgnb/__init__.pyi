from .analysis.comparing import compare as compare
from .analysis.pipeline import analyze as analyze
from .analysis.reporting import report as report
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .model.estimator import HGNB as HGNB
from .steps.annotate import annotate as annotate
from .steps.baseline import baseline as baseline
from .steps.clusters.clustering import cluster as cluster
from .steps.doublets import doublets as doublets
from .steps.fit.fitting import fit as fit
from .steps.fit.inspection import expected_counts as expected_counts
from .steps.fit.inspection import residuals as residuals
from .steps.fit.inspection import top_genes as top_genes
from .steps.fit.projection import transform as transform
from .steps.fit.selection import select_k as select_k
from .steps.integrate import integrate as integrate
from .steps.lineage import lineage as lineage
from .steps.markers.finding import markers as markers
from .steps.names import name_clusters as name_clusters
from .steps.neighbors import neighbors as neighbors
from .steps.quality.control import quality_control as quality_control
from .steps.read.loading import read_counts as read_counts
from .steps.umap import umap as umap
from .steps.variable_genes import highly_variable_genes as highly_variable_genes

__version__: str
