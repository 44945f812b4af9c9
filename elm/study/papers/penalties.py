"""The estimators of the three papers on local penalties, with the knots that each paper states."""

from elm.search import AdaptivePenalty, GlobalPenalty, LocalPenalty
from elm.spaces import BSpline, ThinPlate, TruncatedPower
from elm.study.presets import shortened
from elm.study.running.methods import Entrant, Method

_GLOBAL = GlobalPenalty(criterion="gcv")
_THIN_PLATE = ThinPlate(knots=144)  # the papers have a grid of 12 × 12


def _quadratic(knots: int) -> TruncatedPower:
    return TruncatedPower(degree=2, knots=knots)


def _local(knots: int, sub_knots: int) -> Method:
    return Method(LocalPenalty(sub_knots, sweeps=1, edf_cost=1), space=_quadratic(knots))


def ruppert_carroll(quick: bool) -> dict[str, Entrant]:
    """Section 5.1 gives no knots for the spike; these are the fewer of its two choices."""
    return {
        "global": Method(_GLOBAL, space=_quadratic(40)),
        "local": _local(40, 5),
        "automatic": Method(LocalPenalty(edf_cost=1), space=TruncatedPower(degree=2)),
    }


def krivobokova(quick: bool) -> dict[str, Entrant]:
    """With the rivals that the paper quotes. Its cubic radial basis has a penalty of order 2."""
    sub_knots = {80: (10, 20, 30), 40: (4, 10, 15), 60: (10,)}
    return {
        **{
            f"adaptive, {knots} knots, {count} sub-knots": Method(
                AdaptivePenalty(count), space=BSpline(knots=knots, penalty_order=2)
            )
            for knots, counts in sub_knots.items()
            for count in counts
        },
        "adaptive": Method("adaptive"),
        "penalty": Method("penalty"),
        "adaptive thin plate": Method(AdaptivePenalty(25), space=_THIN_PLATE),
        "local-gcv, 80 knots": _local(80, 5),
        "local-gcv, 40 knots": _local(40, 4),
        "bars": Method("bars"),
    }


def crainiceanu(quick: bool) -> dict[str, Entrant]:
    """The study of knot spacing, then the Bayesian fits."""
    methods: dict[str, Entrant] = {}
    local = LocalPenalty(roughness="jumps", edf_cost=1)
    for knots in (10, 15, 20, 30, 40):
        equal = BSpline(degree=2, segments=knots + 1, penalty_order=2)
        for spacing, space in {"equal": equal, "quantile": _quadratic(knots)}.items():
            methods[f"global, {knots} {spacing} knots"] = Method(_GLOBAL, space=space)
            methods[f"local, {knots} {spacing} knots"] = Method(local, space=space)
    for noise, family in {"constant noise": "gaussian", "varying noise": "heteroscedastic"}.items():
        methods[noise] = Method("bayes", space=_quadratic(40), family=family)
        methods[f"thin plate, {noise}"] = Method("bayes", space=_THIN_PLATE, family=family)
    return shortened(methods) if quick else methods
