"""Read reported cases from people's files.

Start at `reader`, which calls its steps in this order:
tables (sources, layout, places, times, columns, reports, measures, parts), then result.
"""
