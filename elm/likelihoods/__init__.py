"""A family bound to data: sums over rows and over integrals, and their maxima."""
