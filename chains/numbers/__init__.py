"""The four kinds of number: rationals, exact exponentials, symbols and floats."""
