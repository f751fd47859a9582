"""A toy meter, which counts pings."""
