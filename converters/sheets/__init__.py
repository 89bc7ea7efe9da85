"""Tables as people save them: in any dialect of CSV, or in a workbook."""
