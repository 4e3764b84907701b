"""One module for each algorithm: its exact kernel, and a step function that runs it."""
