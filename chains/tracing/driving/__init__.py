"""How the code is driven: a step, a generator, a watched loop or another process. It knows of no draws."""
