"""Streaming wavelet shrinkage: two filter banks, threshold rules and two regimes of delay.

`recipe` puts the parts together; docs/wavelets.md explains them.
"""
