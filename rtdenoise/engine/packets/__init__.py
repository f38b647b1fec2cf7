"""Wavelet packets on sliding windows: the windows, a periodic filter pair, and the best tree."""
