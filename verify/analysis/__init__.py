"""How fast a chain converges, and how good its averages are. Exact for exact input, else in floats."""
