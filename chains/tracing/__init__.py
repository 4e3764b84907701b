"""Reading a transition matrix off unmodified code, by replaying a step through every outcome of its draws."""
