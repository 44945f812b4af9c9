"""What a search returns: an estimate, its values at points, and its integrals."""
