"""The one reader of files.

A stream of bytes (`source`) is a format that pandas reads (`frames`), or becomes text (`encoding`).
Text or a workbook becomes rows of cells (`rows`), which are cut down to a header and a body
(`layout`, `asides`), and the columns asked for become numbers, times or labels (`columns`). A long
file goes in blocks (`large`). What a file marks is detected, what is likely is done and reported,
and what is ambiguous is refused with the cell and the option that settles it.
"""
