"""What several readers share: decoding, splitting into fields, and building the problem."""
