"""From a file to rows of text cells, and from a cell to a number or a heading."""
