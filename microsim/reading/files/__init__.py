"""Find a data set's tables, and read each as a grid of cells, whatever its format."""
