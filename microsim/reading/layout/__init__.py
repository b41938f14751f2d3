"""From grids of cells to one long table of labelled dimensions, whatever the layout."""
