"""The members of the default stack, for each kind of problem.

Penalties win on smooth truths and free knots on rough ones, so every stack has both if it can.
Real data have clumps, gaps and far points, so other members shrink towards a line or a constant.
The priors, variance factors and chain lengths were chosen by hand, those of curves and densities
on `elm.study.PROBLEMS`. No theory gives them; docs/architecture.md says what they gain.
"""

from elm.defaults.members import default_members

__all__ = ["default_members"]
