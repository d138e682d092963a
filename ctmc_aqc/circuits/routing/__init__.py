"""Placing a problem on a device, and routing its gates there."""
