"""Cross-validated losses on a real problem: ours, and the peers', which are kept on disk."""

import hashlib
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

import elm
from benchmarks.peer_losses import CACHE
from benchmarks.peers.base import RPeer
from benchmarks.real.problems import FOLDS, RealProblem
from elm.study.problems.base import Sample
from elm.study.running.methods import explain

_SMOOTH = 's({0}, bs = "{1}", k = min(length(unique({0})) - 1, {2}))'
_MEAN = "predict(model, new)"


def _gam(name: str, terms: str) -> RPeer:
    return RPeer(name, "mgcv", f'with(data, gam(y ~ {terms}, method = "REML"))', _MEAN)


# By the number of columns of x.
PEERS = {
    0: (
        RPeer(
            "logspline",
            "logspline",
            "logspline(data$x)",
            "plogspline(new$x2, model) - plogspline(new$x1, model)",
        ),
        RPeer(
            "kernel",
            "stats",
            "list(x = data$x, bw = bw.SJ(data$x))",
            "with(model, mapply(function(a, b) mean(pnorm(b, x, bw) - pnorm(a, x, bw)), "
            "new$x1, new$x2))",
        ),
    ),
    1: (_gam("mgcv", _SMOOTH.format("x", "tp", 20)),),
    2: (
        _gam("mgcv additive", " + ".join(_SMOOTH.format(x, "cr", 10) for x in ("x1", "x2"))),
        _gam("mgcv tensor", "te(x1, x2, k = 6)"),
    ),
}


class Score(NamedTuple):
    loss: float  # NaN if a fit failed
    seconds: float  # for each fit and its predictions
    remark: str  # the error, or the first warning while fitting


def our_score(problem: RealProblem, **settings: Any) -> Score:
    (x, y), asked = problem.rows, problem.asked
    start, predictions, messages = time.process_time(), [], []
    with warnings.catch_warnings(action="ignore", category=elm.FitWarning):
        try:
            for out in problem.held_out:
                if problem.x:
                    fit = elm.regression(x[~out], y[~out], **settings)
                    predictions.append(fit.predict(asked[out]))
                else:
                    fit = elm.density(y[~out], **settings)
                    predictions.append(np.diff(fit.cdf(asked[out]))[:, 0])
                messages += fit.warnings
        except Exception as error:
            return Score(np.nan, np.nan, explain(error))
    seconds = (time.process_time() - start) / FOLDS
    return Score(problem.loss(predictions), seconds, messages[0] if messages else "")


def best_peer_loss(problem: RealProblem) -> float:
    """NaN if every peer failed."""
    return float(np.fmin.reduce([_peer_loss(peer, problem) for peer in PEERS[len(problem.x)]]))


def _peer_loss(peer: RPeer, problem: RealProblem) -> float:
    x, y = problem.rows
    call = f"{peer.fit} {peer.predict} {peer.version}".encode()
    path = CACHE / "real" / hashlib.sha256(call + x.tobytes() + y.tobytes()).hexdigest()[:20]
    if not path.exists():
        folds = problem.held_out
        samples = [
            Sample(x[~out], y[~out]) if problem.x else Sample(y[~out], None) for out in folds
        ]
        loss = problem.loss(peer.values(samples, [problem.asked[out] for out in folds]))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(repr(loss))
    return float(path.read_text())
