"""Where the chains start: at the variational fit. It does not depend on the seed."""

import numpy as np

from hgnb.model.data import Data
from hgnb.model.fitting.interface import Report
from hgnb.model.fitting.variational.rounds import VariationalRun
from hgnb.model.settings import Settings
from hgnb.model.state import State
from hgnb.threads import Workers

_MOST_ROUNDS = 30
_PHASE = "Initialising the chains, rounds"
# A chain sheds a factor too many sooner than it grows one that is missing. So the start shrinks
# weak factors less than the variational fit does.
_PENALTY = 0.8


def variational_start(
    data: Data, n_factors: int, workers: Workers, report: Report = lambda *_: None
) -> State:
    run = VariationalRun(data, Settings.choose(n_factors, "variational"), workers, penalty=_PENALTY)
    while (goal := min(run.goal(), _MOST_ROUNDS)) > run.done:
        report(_PHASE, run.done, goal)
        run.advance()
    report(_PHASE, run.done, run.done)

    # The factors that it dropped come back as noise, well under what the counts could detect.
    state, spare = run.approximation.means, n_factors - run.approximation.n_factors
    detectable = np.sqrt(data.n_genes / data.n_cells) / run.approximation.cells.weight.mean()
    variance, rng = min(0.1 * detectable, 0.01), np.random.default_rng(0)
    state.scores = np.hstack([state.scores, rng.normal(0, variance**0.5, (data.n_cells, spare))])
    state.loadings = np.hstack([state.loadings, rng.standard_normal((data.n_genes, spare))])
    state.score_precision = np.append(state.score_precision, np.full(spare, 1 / variance))
    return state
