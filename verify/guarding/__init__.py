"""Guarding other people's samplers: by tracing where that works, and statistically where not."""
