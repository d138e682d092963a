"""One module for each command. Its `execute` takes the parsed options, and prints the result."""
