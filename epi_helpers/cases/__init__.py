"""Read reported cases from people's files.

Start at `read_cases`, which calls its steps in this order:

files    rows of text, from a CSV file, a workbook or a DataFrame
layout   the header, and the columns of times and places (with `headers`, which knows their words)
places   the rows that `place` and `rows` choose
columns  the columns that may count cases, deaths and recoveries
dates    the date or the day of each row
counts   the numbers, added up over the parts of a place, and whether they are new or cumulative

The steps share a `table.Table`. One that meets a choice raises a `table.Question`.
"""
