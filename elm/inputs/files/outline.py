"""The outline of a domain, from WKT, GeoJSON or a table of vertices."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.files.cells import simplified
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.encoding import decode
from elm.inputs.files.reading import open_table
from elm.inputs.files.rows import WORKBOOKS
from elm.inputs.files.source import opened
from elm.inputs.files.table import Table

if TYPE_CHECKING:
    from shapely import Polygon

_WKT = re.compile(
    r"(?:SRID=\d+;)?([A-Z]*(?:POLYGON|LINE|POINT|GEOMETRY)[A-Z ]*\(\s*[-\d(A-Z].*)", re.S | re.I
)


def read_outline(name: str, axes: Sequence[str], dialect: Dialect, report: Report) -> Polygon:
    """One polygon, with its coordinates in the order of the data's columns `axes`."""
    import shapely

    with opened(name) as stream:
        data = stream.read()
    text = "" if data.startswith(WORKBOOKS) else decode(data, name, None, lambda _: None).strip()
    try:
        if text.startswith("{"):
            shape = shapely.from_geojson(text)
        elif wkt := _WKT.fullmatch(text):
            shape = shapely.from_wkt(wkt[1])
        else:
            return _read_ring(name, axes, dialect, report)
    except shapely.errors.ShapelyError as error:
        raise InputError(f"--domain: {name} is not valid WKT or GeoJSON ({error})") from None

    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold a multipolygon
    if len(parts) != 1 or parts[0].geom_type != "Polygon":
        held = parts[0].geom_type if len(parts) == 1 else f"{len(parts)} shapes"
        raise InputError(f"--domain: {name} must hold one polygon, not {held}")
    return shapely.force_2d(parts[0])


def _read_ring(name: str, axes: Sequence[str], dialect: Dialect, report: Report) -> Polygon:
    """The vertices in the columns named like the data's, or else in the only two."""
    outline_dialect = Dialect(decimal=dialect.decimal)  # the other options describe the data's file
    with open_table(name, outline_dialect, report, axes) as table:
        return _ring_of(table, axes)


def _ring_of(table: Table, axes: Sequence[str]) -> Polygon:
    from shapely import Polygon

    name = table.file
    known = set(map(simplified, table.names))
    columns = [axis for axis in axes if simplified(axis) in known and not axis.isdecimal()]
    if len(columns) != 2:
        if len(table.names) != 2:
            raise InputError(
                f"--domain: {name} needs just two columns, or two named like those of --x, "
                f"and has {table.listing()}"
            )
        columns = ["1", "2"]
    x, y = (table.column(column) for column in columns)
    if (gaps := x.isna() | y.isna()).any():
        raise InputError(
            f"--domain: {name}, line {gaps.idxmax()}: a coordinate is missing; a table holds one "
            "ring, so give a polygon with holes as WKT or GeoJSON"
        )
    if len(x) < 3:
        raise InputError(f"--domain: {name} has {len(x)} vertices, and an outline needs three")
    return Polygon(zip(x, y, strict=True))
