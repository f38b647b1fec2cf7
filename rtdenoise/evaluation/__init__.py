"""Add known noise to known ECG, denoise it, and measure what is left."""
