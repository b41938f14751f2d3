"""From a file to a clean table, in stages that each import only earlier ones.

    files        bytes to a `Grid` of cells
    layout       grids to a `Long` table: one row for each figure, whatever the file's layout
    recognition  which dimension is the region, the age, the sex and the year, giving `Cells`
    parsing      labels and numbers are understood, giving a `ParsedTable`
    hierarchy    regions within regions, and totals that are not labelled as totals

reader.py runs them in turn. The other modules beside it hold what several stages share.
"""
