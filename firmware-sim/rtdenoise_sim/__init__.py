"""A stand-in for ECG hardware: replays recordings as a device would send them."""
