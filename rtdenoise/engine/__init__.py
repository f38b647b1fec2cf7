"""Samples in, samples out. Nothing in here knows about ports, streams or files."""
