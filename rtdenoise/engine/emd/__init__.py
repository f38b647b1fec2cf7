"""The two phases of the DWT-EMD method, each a function of one window."""
