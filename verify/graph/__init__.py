"""What follows from the graph of a chain alone: its classes and periods."""
