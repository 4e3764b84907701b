"""Samplers on continuous and mixed spaces: detailed balance at a point, and a test of invariance."""
