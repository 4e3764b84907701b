# Serves one R function over mcverify's line protocol. Usage: Rscript serve.R FILE FUNCTION
# Everything is local, so that the user's file has the global environment to itself.
local({
  arguments <- commandArgs(trailingOnly = TRUE)
  input <- file("stdin", open = "r")
  served <- Sys.getenv("MCVERIFY_DRAWS") == "1"
  stepping <- FALSE

  # What the user's code prints goes to standard error.
  say <- function(...) {
    while (sink.number() > 0) sink()
    cat(..., "\n", sep = "")
    flush(stdout())
    sink(stderr())
  }

  place <- function(calls) {
    for (call in rev(calls)) {
      reference <- attr(call, "srcref")
      if (!is.null(reference)) return(paste0(attr(reference, "srcfile")$filename, ":", reference[1]))
    }
    ""
  }

  ask <- function(kind, numbers = NULL) {
    say("? ", kind, " ", paste(sprintf("%.17g", as.numeric(numbers)), collapse = " "), " # ", place(sys.calls()))
    as.numeric(readLines(input, 1))
  }

  # The draws

  put <- function(name, value, places) {
    for (where in places) {
      unlockBinding(name, where)
      assign(name, value, envir = where)
      lockBinding(name, where)
    }
  }
  in_stats <- list(asNamespace("stats"), as.environment("package:stats"))
  generator <- function() get0(".Random.seed", globalenv(), inherits = FALSE)

  # The real function judges the arguments and gives the result its type and shape. `fill` then draws its entries.
  follow <- function(name, fill, places = in_stats) {
    real <- get(name, places[[1]])
    put(name, function(...) {
      if (!stepping) return(real(...))
      before <- generator()
      result <- real(...)
      assign(".Random.seed", before, envir = globalenv())
      if (is.null(fill) || anyNA(result)) {
        ask(paste("unsupported", name))
      } else if (length(result)) {
        result[] <- as.vector(fill(length(result), ...), typeof(result))
      }
      result
    }, places)
  }

  each <- function(count, draw, ...) {
    columns <- lapply(list(...), rep_len, count)
    vapply(seq_len(count), function(k) do.call(draw, lapply(columns, `[[`, k)), numeric(1))
  }

  pick <- function(count, weights) 1 + if (is.null(weights)) ask("integer", count) else ask("choice", weights)

  # sample() calls this too, and so keeps its own rules, such as that sample(5, 1) is from 1:5.
  sample_int <- function(count, n, size = n, replace = FALSE, prob = NULL, useHash = FALSE) {
    n <- floor(n)
    if (replace) return(each(count, function() pick(n, prob)))
    taken <- numeric(count)
    for (k in seq_len(count)) {
      earlier <- taken[seq_len(k - 1)]
      if (is.null(prob)) {
        taken[k] <- pick(n - k + 1, NULL)
        for (gone in sort(earlier)) taken[k] <- taken[k] + (gone <= taken[k])
      } else {
        prob[earlier] <- 0
        taken[k] <- pick(n, prob)
      }
    }
    taken
  }

  multinomial <- function(count, n, size, prob) {
    size <- floor(size)
    one <- function(column) {
      if (size == 1) return(as.numeric(seq_along(prob) == pick(length(prob), prob)))
      counts <- numeric(length(prob))
      for (k in seq_along(prob)) {
        left <- size - sum(counts)
        if (left > 0 && prob[k] > 0) counts[k] <- ask("binomial", c(left, min(1, prob[k] / sum(prob[k:length(prob)]))))
      }
      counts
    }
    unlist(lapply(seq_len(count / length(prob)), one))
  }

  if (served) {
    follow("runif", function(count, n, min = 0, max = 1) each(count, function(a, b) a + (b - a) * ask("uniform"), min, max))
    follow("rexp", function(count, n, rate = 1) each(count, function(r) -log(ask("uniform")) / r, rate))
    follow("rnorm", function(count, n, mean = 0, sd = 1) each(count, function(m, s) m + s * ask("normal"), mean, sd))
    follow("rbinom", function(count, n, size, prob) each(count, function(m, p) ask("binomial", c(m, p)), size, prob))
    follow("rmultinom", multinomial)
    follow("sample.int", sample_int, list(baseenv()))
    follow("set.seed", NULL, list(baseenv()))
    others <- "beta cauchy chisq f gamma geom hyper lnorm logis nbinom pois signrank t weibull wilcox Wishart 2dtable"
    for (name in paste0("r", strsplit(others, " ")[[1]])) follow(name, NULL)
  }

  # States. An array is a vector, an array of equally long arrays a matrix by rows, and any other a list.

  from_json <- function(text) {
    tokens <- regmatches(text, gregexpr('"([^"\\\\]|\\\\.)*"|[][]|[^][,"]+', text))[[1]]
    at <- 0
    value <- function() {
      token <- tokens[at <<- at + 1]
      if (startsWith(token, '"')) return(scan(text = token, what = "", quiet = TRUE, allowEscapes = TRUE, na.strings = NULL))
      if (token != "[") return(switch(token, true = TRUE, false = FALSE, null = NA, as.numeric(token)))
      parts <- list()
      nested <- FALSE
      while (tokens[at + 1] != "]") {
        nested <- nested || tokens[at + 1] == "["
        parts[[length(parts) + 1]] <- value()
      }
      at <<- at + 1
      alike <- length(unique(lengths(parts))) == 1 && length(unique(vapply(parts, typeof, ""))) == 1
      if (!length(parts)) numeric(0) else if (!alike) parts else if (nested) do.call(rbind, parts) else unlist(parts)
    }
    value()
  }

  to_json <- function(x, as_array = FALSE) {
    if (is.factor(x)) x <- as.character(x)
    parts <- if (is.matrix(x)) {
      apply(x, 1, to_json, TRUE)
    } else if (is.list(x)) {
      vapply(x, to_json, "")
    } else if (is.character(x)) {
      encodeString(x, quote = '"')
    } else if (is.logical(x)) {
      ifelse(is.na(x), "null", tolower(x))
    } else {
      ifelse(is.finite(x), sprintf("%.17g", as.numeric(x)), "null")
    }
    if (length(x) == 1 && is.atomic(x) && !is.matrix(x) && !as_array) parts else paste0("[", paste(parts, collapse = ","), "]")
  }

  # The steps

  sink(stderr())
  options(device = function(...) grDevices::pdf(NULL))
  set.seed(as.integer(Sys.getenv("MCVERIFY_SEED", "1")))
  source(arguments[1], keep.source = TRUE, chdir = TRUE)
  step <- get0(arguments[2], globalenv(), mode = "function", inherits = FALSE)
  if (is.null(step)) stop(basename(arguments[1]), " has no function ", arguments[2], call. = FALSE)
  set.seed(as.integer(Sys.getenv("MCVERIFY_SEED", "1")))
  if (served) say("mcverify draws")

  known <- new.env()
  while (length(line <- readLines(input, 1))) {
    id <- sub(" .*", "", line)
    text <- substring(line, nchar(id) + 2)
    state <- if (nchar(text) < 200 && length(known) < 1e5) {
      if (is.null(known[[text]])) known[[text]] <- from_json(text) else known[[text]]
    } else {
      from_json(text)
    }
    before <- generator()
    where <- ""
    stepping <- served
    reply <- tryCatch(
      withCallingHandlers(
        paste(id, to_json(step(state), startsWith(text, "["))),
        error = function(condition) where <<- place(sys.calls()),
        warning = function(condition) invokeRestart("muffleWarning")
      ),
      error = function(condition) paste("!", gsub("\\s+", " ", conditionMessage(condition)), "#", where)
    )
    stepping <- FALSE
    if (served && !identical(before, generator())) ask("unsupported compiled code that draws from R's generator")
    say(reply)
  }
})
