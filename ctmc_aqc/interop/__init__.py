"""Other tools' files and objects, and our own saved values."""
