"""Sums of main effects and products, whose terms a search finds."""

from elm.spaces.anova.space import ANOVA

__all__ = ["ANOVA"]
