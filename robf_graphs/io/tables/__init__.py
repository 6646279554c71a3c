"""From bytes or a data frame to columns of numbers and labels. It knows no format of graphs."""
