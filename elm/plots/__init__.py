"""Curves, bands, surfaces and meshes, drawn from estimates, data and labels."""
