"""The `epi-helpers` command: it runs notebooks, and puts their results in place.

`cli` reads the command line, and calls `reproduce` (for a site too), `sweep` or `download`.

`source` reads a notebook and checks the values for its parameters, and `grids` reads those of a
sweep. `run` executes each job in a `kernel`, and `quick` the rows of a quick sweep, with a
`fork_server` where it can. Inside the notebook's process, `observer` notes which files it opens.
`store` moves finished files into place.
"""
