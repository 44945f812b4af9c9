"""The one reader of files that every command uses.

Bytes become text (`encoding`), text or a workbook becomes rows of cells (`rows`), the rows are cut
down to a header and a body (`layout`), and the columns asked for become numbers, dates or labels
(`columns`). What a file marks is detected, what is likely is done and reported, and what is
ambiguous is refused with the cell and the option that settles it.
"""

from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect
from elm.inputs.files.outline import read_outline
from elm.inputs.files.table import Table, read_table

__all__ = ["Dialect", "Kind", "Table", "read_outline", "read_table"]
