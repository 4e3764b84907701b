"""One check in each module. Each returns a `Check`, with a witness when it fails."""
