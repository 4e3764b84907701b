"""Holding a traced matrix against the code: replays with real floats, the real run, and memory."""
