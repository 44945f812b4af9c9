"""Names and arguments of earlier releases, kept working. Nothing else in the library uses them."""

import functools
import inspect
import sys
from collections.abc import Callable, Sequence
from math import log
from operator import attrgetter

from elm import api, spaces
from elm.errors import InputError
from elm.families import Family, RowFamily
from elm.families.heteroscedastic import Heteroscedastic
from elm.fits import Fit, RegressionFit
from elm.fits.tasks import fit_of
from elm.inputs import Data, Sample
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.search import Estimate, Likelihood, Search
from elm.spaces import Design, PenaltyBlock, Roughness
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis, knot_count

# For each base class, the old name of a member and today's.
_RENAMED: dict[type, dict[str, str]] = {
    Family: {
        "doubts": "warnings",
        "evidence": "informative_counts",
        "facts": "summary_lines",
        "kernel": "unnormalised_loglik",
        "open_ended": "allows_infinite_y",
        "resolved": "distinguishable_range",
    },
    Likelihood: {
        "charged": "constraint_adjusted",
        "doubts": "warnings",
        "exact": "exact_l1_fit",
        "finished": "final_beta",
        "rebound": "bound_to",
    },
    Search: {"completed": "with_default_members", "is_smooth_in_data": "supports_approximate_loo"},
    Design: {"has_mortal_terms": "selects_terms"},
}


def _pair_names(kind: type, renamed: dict[str, str]) -> None:
    """Where a class or a mixin of it wrote a member under one name, give it the other too."""
    for old, new in renamed.items():
        owner = next((vars(base) for base in kind.__mro__ if vars(base).keys() & {old, new}), None)
        if owner and (old in owner) != (new in owner):
            written, missing = (old, new) if old in owner else (new, old)
            setattr(kind, missing, owner[written])
    if getattr(kind, "present", _present) is not _present:  # a family once built its own fit
        fit_of.register(kind, kind.present)  # type: ignore[attr-defined]


def _keep_names(base: type, renamed: dict[str, str]) -> None:
    hook = vars(base).get("__init_subclass__")

    def on_subclass(kind: type, **keywords: object) -> None:
        inherited = super(base, kind).__init_subclass__  # type: ignore[arg-type]
        (hook.__get__(None, kind) if hook else inherited)(**keywords)
        _pair_names(kind, renamed)

    base.__init_subclass__ = classmethod(on_subclass)  # type: ignore[assignment, method-assign]
    kinds = [base]
    for kind in kinds:
        _pair_names(kind, renamed)
        kinds += kind.__subclasses__()


def _ignoring(entry: Callable[..., Fit], *names: str) -> Callable[..., Fit]:
    """The entry function, taking keywords that it once passed on to no effect."""

    @functools.wraps(entry)
    def lenient(*arguments: object, **keywords: object) -> Fit:
        for name in names:
            if keywords.pop(name, None) is not None and name != "nan_policy":
                raise InputError(f"{name} does not apply to a {entry.__name__}; leave it out")
        return entry(*arguments, **keywords)

    return lenient


def _regression_fit(
    self: RegressionFit,
    _estimate: Estimate,
    _data: Data,
    family: RowFamily,
    _log_variance: Estimate | None = None,
    _further: Sequence[Estimate] = (),
    _keeps_format_2: bool = False,
) -> None:
    further = (_log_variance,) if _log_variance else tuple(_further)
    vars(self).update(_estimate=_estimate, _data=_data, family=family, _further=further)
    vars(self).update(_keeps_format_2=_keeps_format_2)


def _alias(name: str) -> property:
    """An attribute of an instance, under another name."""
    return property(attrgetter(name), lambda self, value: setattr(self, name, value))


def _roughness(
    self: Roughness,
    rows: Rows,
    groups: tuple[PenaltyBlock, ...],
    pins: Array | None = None,
    log_volume: float = 0.0,
    *,
    pivots: Array | None = None,
) -> None:
    if (pivots := pins if pivots is None else pivots) is None:
        raise TypeError("Roughness needs its pivots")
    self.rows, self.groups, self.pivots, self.log_volume = rows, groups, pivots, log_volume


def _present(self: Family, estimates: Sequence[Estimate], data: Data, sample: Sample) -> Fit:
    return fit_of.dispatch(object)(self, estimates, data, sample)


Heteroscedastic.sd = 1.0  # type: ignore[attr-defined]
Family.present = _present  # type: ignore[attr-defined]
for _base, _names in _RENAMED.items():
    _keep_names(_base, _names)
Design.has_mortal_terms = _alias("selects_terms")  # type: ignore[attr-defined]
Search.is_smooth_in_data = _alias("supports_approximate_loo")  # type: ignore[attr-defined]
Roughness.pins = _alias("pivots")  # type: ignore[attr-defined]
Roughness.__init__ = _roughness  # type: ignore[assignment, method-assign]
vars(spaces)["Group"] = spaces.PenaltyBlock
spaces.__all__.append("Group")
RegressionFit.__init__ = _regression_fit  # type: ignore[assignment, method-assign]
for _name, _idle in {
    "density": ["offset"],
    "hazard": ["offset"],
    "spectrum": ["offset", "counts", "weights", "nan_policy"],
}.items():
    setattr(api, _name, _ignoring(getattr(api, _name), *_idle))
sys.modules["elm.spaces.base"] = vars(spaces)["base"] = sys.modules["elm.spaces"]


def _as_method(function: Callable[..., object]) -> Callable[..., object]:
    """A function of a basis, as the method of `Basis` that it once was."""

    def method(self: Basis, *arguments: object, **keywords: object) -> object:
        return function(self, *arguments, **keywords)

    first, *rest = inspect.signature(function).parameters.values()
    vars(method)["__signature__"] = inspect.Signature([first.replace(name="self"), *rest])
    return method


_HOOKS = "coarsened effects gram_at knots_with_jumps labels means summands term"
for _name in _HOOKS.split():
    setattr(Basis, _name, _as_method(getattr(hooks, _name).__wrapped__))
Basis.depth = 1  # type: ignore[attr-defined]
Basis.knot_count = property(lambda self: knot_count(self.knots))  # type: ignore[attr-defined]

# Hooks of every likelihood that are now optional protocols: old name, today's, and old default.
_OPTIONAL: list[tuple[str, str, object]] = [
    ("exact_l1_fit", "minimise_l1", lambda self, basis, rows, weights: None),
    ("for_scoring", "binned", lambda self: self),
    ("held_out_figures", "held_out_diagnostics", lambda self, predicted: {}),
    ("least_stiffness", "least_penalty", 0.0),
    ("normalisers", "_normalisers", 0),
    (
        "unit_information_evidence",
        "g_prior_evidence",
        lambda self, state: self.loglik(state.objective) - log(self.n) * len(state.beta) / 2,
    ),
]
_keep_names(Likelihood, {old: new for old, new, _ in _OPTIONAL})
for _name, _, _default in _OPTIONAL:
    setattr(Likelihood, _name, _default)
_keep_names(Likelihood, {"exact": "exact_l1_fit"})  # again, now that the second exists
