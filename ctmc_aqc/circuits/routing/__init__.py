"""Placing a problem's qubits on a device, and inserting the swaps that its gates then need.

A device allows two-qubit gates only across its *couplers*. A problem runs on a connected *region*
of it, whose physical qubits are numbered as *sites*. A *layout* puts the problem's logical qubit k
on site `layout[k]`, and a *placement* is a region with the layout to start from. `router` is the
way in.
"""
