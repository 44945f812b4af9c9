"""Sums of terms, each in a space of its own."""
