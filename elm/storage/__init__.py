"""Registered classes as versioned JSON. Loading never imports or runs what a file names."""

from elm.storage.atomic import write_all
from elm.storage.checks import register_own
from elm.storage.document import load, save
from elm.storage.tags import register

__all__ = ["load", "register", "register_own", "save", "write_all"]
