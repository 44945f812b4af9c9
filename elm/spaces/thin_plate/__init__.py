"""Low-rank thin-plate splines: a plane, and a radial function at each knot."""

from elm.spaces.thin_plate.space import ThinPlate

__all__ = ["ThinPlate"]
