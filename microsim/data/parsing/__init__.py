"""Make sense of one grid of cells: its layout, labels and numbers."""
