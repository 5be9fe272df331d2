"""What a notebook shows: tables, formulas, plots, flow diagrams and sliders."""

# Where an Explorer describes itself for the book, in its output's metadata. nbval would compare the
# description if it were among the data.
LIVE_FIGURE = "epi_helpers.live_figure"
