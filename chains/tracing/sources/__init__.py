"""Where the draws come from: each library, translated to the few draws of the dice."""
