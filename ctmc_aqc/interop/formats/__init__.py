"""The readers of problem files, one module for each format. `common` holds what they share."""
