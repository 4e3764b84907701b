"""How the outcomes of draws are chosen: lazily, by probing, or at random. It knows of no library."""
