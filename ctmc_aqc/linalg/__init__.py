"""Linear algebra without matrices: operators, eigensolvers and propagators."""
