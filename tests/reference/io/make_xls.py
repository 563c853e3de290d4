"""Writes plain.xls, which holds the subjects of make.R. Needs xlwt; run it in this folder."""

from datetime import date

import xlwt

ROWS = [
    ["Cohort"],
    [],
    ["id", "time", "age", "town", "entered"],
    [1, 400, 58.77, "Zürich", date(2019, 3, 25)],
    [2, 4500, 56.4, "None", date(2020, 1, 2)],
    [3, 1012, "NA", "", ""],
    [4, 1925, 54.74, "Zürich", date(2021, 7, 14)],
    [5, 1504, 38.1, "St Gallen ", date(1957, 5, 6)],
    [6, 250, 66.26, "", date(2016, 12, 19)],
]

book = xlwt.Workbook()
sheet = book.add_sheet("data")
for row, values in enumerate(ROWS):
    for column, value in enumerate(values):
        style = xlwt.easyxf(num_format_str="DD/MM/YYYY" if isinstance(value, date) else "General")
        sheet.write(row, column, value, style)
book.save("plain.xls")
