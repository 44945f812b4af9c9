"""Methods, their trials, and the journal that records them."""
