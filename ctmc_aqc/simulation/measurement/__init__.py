"""From shots to figures: which bases to measure in, mitigation, and means with their errors."""
