"""What readers are handed: the book, the notebooks that run in a browser, and the handouts.

Nothing here runs a notebook, or replaces a file. `command` does both.

`chapters` puts the lessons, the runs and the manual in order. `pages` fills in the templates, with
`markdown` and `findings`. `executed` writes the files that show one notebook. `jupyterlite` builds
the site's notebooks and their Python. `handouts` copies the course and the homework.
"""
