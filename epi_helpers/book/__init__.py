"""What readers are handed: the book, the notebooks that run in a browser, and the handouts.

Nothing here runs a notebook, or replaces a file. `command` does both.

`chapters` puts the lessons and the runs in order. `pages` fills in the templates, with `markdown`,
`mathml` and `findings`. `executed` writes the files that show one notebook. `jupyterlite` and
`pyodide` build the site's notebooks and their Python. `handouts` copies the course and homework.
"""
