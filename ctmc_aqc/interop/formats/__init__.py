"""The readers of problem files, one module for each format, and the text handling they share."""
