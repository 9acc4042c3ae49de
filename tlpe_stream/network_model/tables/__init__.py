"""A plain table of branches, as CSV or a workbook."""
