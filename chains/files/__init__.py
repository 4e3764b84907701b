"""Reading and writing files. Nothing in a file is ever executed."""
