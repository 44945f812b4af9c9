"""Terms that vary with another column."""

from elm.spaces.by.space import By

__all__ = ["By"]
