"""Methods compared on real data."""
