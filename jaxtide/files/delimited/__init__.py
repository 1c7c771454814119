"""Tables of numbers, separated by spaces, tabs, commas or semicolons."""

from jaxtide.files.delimited.table import Row, Table, lines_of, numbers_in, read_table, too_many_rows

__all__ = ["Row", "Table", "lines_of", "numbers_in", "read_table", "too_many_rows"]
