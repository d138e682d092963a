"""The work behind `compare`.

`candidates` lists what is compared, `rows` runs one candidate on one problem, and `family` runs
them all on many problems.
"""
