"""Denoising files: `plan` turns arguments into jobs, `job` does one, and `runners` does many."""
