"""Tests on simulated steps. Their false-alarm rates are bounds that hold at every sample size."""
