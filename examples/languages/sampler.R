# Metropolis on a ring of four states. Nothing in it is written for mcverify.
energy <- c(0, 1.5, 0.5, 2)

step <- function(x, temperature = 1) {
  y <- (x + sample(c(-1, 1), 1)) %% 4
  if (runif(1) < exp((energy[x + 1] - energy[y + 1]) / temperature)) y else x
}

too_warm <- function(x) step(x, temperature = 1.001)
