"""The members of the default stack, for each kind of problem.

Penalties win on smooth truths and free knots on rough ones, so every stack has both if it can.
Real data have clumps, gaps and far points, so it has members that shrink towards a line or a
constant too. Where the data cannot tell
members apart they share the weight by their priors: 1 or more for one that is usually best, ¼ for
an understudy, and less for a specialist. A chain is short, since the stack needs only its average;
the fewer its steps and the lower its degree, the more its score flatters it, hence a factor.
"""

from elm.defaults.members import default_members

__all__ = ["default_members"]
