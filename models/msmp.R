# msmp_bayes from R. It runs the msmp command, and needs no R package. See docs/r.md.
#
#   source("msmp.R")
#   fit <- msmp_analyse(birds, time.intervals = c(0, 0, 1, 0, 0), out = "birds")

# data            A data frame as RMark takes it: `ch` as text, and perhaps `freq` and covariates.
# time.intervals  As in RMark: 0 within a period. Or give `occasions`: "one", "each", or the number in each period.
# groups          Columns whose values each get their own abundance.
# out             The folder for the report and the saved fit. By default a new one, such as msmp_results_2, in the
#                 working directory.
# parameters      Names such as "survival", whose draws are wanted beside those of the counts.
# flags           Any further flags of the command, such as c("--seed", "1").
# command         "analyse" for the flexible model, or "fit" for a model that `flags` describe.
# program         Where msmp is, if it is not on R's PATH.
# formulas        A list such as list(survival = ~ sex). "analyse" adds their terms to its own.
# title           The title of the report.
# known           A data frame of births, deaths and reports: `tag`, `period` and `status`. `data` then needs `tag` too.
#
# Returns a list: the data frames `abundance`, `parameters`, `findings` and `draws`, the text `verdict`, and the path
# `report`.
# With groups it also has `abundance_by_group`, with groups or covariates `effects`, and with several periods `drivers`.
# Where the animals alive may be more than those present, it has `living`.
msmp_analyse <- function(data, time.intervals = NULL, occasions = NULL, groups = NULL, out = NULL,
                         parameters = NULL, flags = NULL, command = "analyse", program = Sys.getenv("MSMP", "msmp"),
                         formulas = NULL, known = NULL, title = NULL) {
  if (!is.data.frame(data) || !"ch" %in% names(data)) stop("`data` must be a data frame with a column `ch`.")
  if (!is.character(data$ch) && !is.factor(data$ch)) {
    stop("`ch` must be text: as numbers, histories lose their leading zeros. ",
         "Read the file with colClasses = c(ch = \"character\").")
  }
  if (!nzchar(Sys.which(program))) {
    stop("R cannot find '", program, "'. Give its full path as `program`, or in the variable MSMP.")
  }
  scratch <- tempfile("msmp")
  dir.create(scratch)
  on.exit(unlink(scratch, recursive = TRUE))
  written <- function(table, name) {
    utils::write.csv(table, file.path(scratch, name), row.names = FALSE, na = "", fileEncoding = "UTF-8")
    file.path(scratch, name)
  }
  captures <- c(written(data, "captures.csv"), if (!is.null(known)) c("--known", written(known, "known.csv")))

  out <- msmp_folder(out, "msmp_results")
  design <- c(msmp_flag("--time-intervals", time.intervals), msmp_flag("--occasions", occasions))
  model <- c(msmp_flag("--group-by", groups), msmp_formulas(formulas))
  printed <- msmp_run(program, c(command, captures, design, model, "--out", out, msmp_title(title), flags))
  writeLines(printed)
  verdict <- msmp_verdict(file.path(out, "summary.json"))

  result <- list(verdict = verdict, report = file.path(out, "report.html"), folder = out)
  for (name in c("abundance", "abundance_by_group", "parameters", "effects", "drivers", "living", "findings")) {
    path <- file.path(out, paste0(name, ".csv"))
    if (file.exists(path)) result[[name]] <- msmp_table(path)
  }
  if (file.exists(file.path(out, "posterior.nc"))) {
    draws <- file.path(scratch, "draws.csv")
    if (!is.null(result[["abundance"]])) result$draws <- msmp_draws(program, out, NULL, draws)
    if (length(parameters)) {
      named <- msmp_draws(program, out, parameters, draws)
      if (is.null(result$draws)) result$draws <- named else result$draws[names(named)] <- named
    }
  }
  result
}

# Both take the result of msmp_analyse(), or the path of a saved fit. `flags` are any others of the command.
# `out` is the folder for their files, by default a new one in the working directory.
#
# Returns a list: the data frames `forecast` and `forecast_by_law`, the text `words`, the paths `figure` and
# `folder`, and with a generation time `decline`.
msmp_forecast <- function(fit, periods, threshold = NULL, generation.time = NULL, flags = NULL,
                          program = Sys.getenv("MSMP", "msmp"), out = NULL) {
  flags <- c(msmp_flag("--periods", periods), msmp_flag("--threshold", threshold),
             msmp_flag("--generation-time", generation.time), flags)
  out <- msmp_from_fit(program, "forecast", fit, flags, out)
  words <- readLines(file.path(out, "forecast.txt"), encoding = "UTF-8")
  msmp_verdict(file.path(out, "forecast.json"))
  paths <- list.files(out, "^(forecast|forecast_by_law|decline)[.]csv$", full.names = TRUE)
  tables <- stats::setNames(lapply(paths, msmp_table), sub("[.]csv$", "", basename(paths)))
  c(tables, list(words = words, figure = file.path(out, "forecast.png"), folder = out))
}

# Writes the report of a fit again, and returns its path. `forecasts` is a named list of results of msmp_forecast(),
# which stand side by side under those names. By default the report replaces that in the fit's own folder.
msmp_report <- function(fit, title = NULL, forecasts = NULL, out = NULL, flags = NULL,
                        program = Sys.getenv("MSMP", "msmp")) {
  is_named <- !is.null(names(forecasts)) && all(nzchar(names(forecasts)))
  if (length(forecasts) && !(is_named && all(vapply(forecasts, function(one) is.list(one) && "folder" %in% names(one), TRUE)))) {
    stop("`forecasts` must name each result of msmp_forecast(), as in list(\"No action\" = future).")
  }
  source <- path.expand(if (is.list(fit)) fit$folder else fit)
  if (is.null(out)) {
    out <- file.path(if (dir.exists(source)) source else dirname(source), "report.html")
    flags <- c(flags, "--overwrite")
  }
  scenarios <- unlist(Map(function(name, future) c("--forecast", name, future$folder), names(forecasts), forecasts))
  msmp_run(program, c("report", source, msmp_title(title), scenarios, "--out", path.expand(out), flags))
  path.expand(out)
}

# Returns a data frame with a row for each pair of `periods` and `occasions`.
msmp_power <- function(fit, decline, periods, occasions = NULL, flags = NULL, program = Sys.getenv("MSMP", "msmp"),
                       out = NULL) {
  flags <- c(msmp_flag("--decline", decline), msmp_flag("--periods", periods), msmp_flag("--occasions", occasions), flags)
  msmp_table(file.path(msmp_from_fit(program, "power", fit, flags, out), "power.csv"))
}

msmp_from_fit <- function(program, command, fit, flags, out) {
  out <- msmp_folder(out, paste0("msmp_", command))
  writeLines(msmp_run(program, c(command, path.expand(if (is.list(fit)) fit$folder else fit), flags, "--out", out)))
  out
}

# The path of `out`, or of a folder with this stem that does not exist yet. R's temporary folder would not do, since
# it is deleted when R quits.
msmp_folder <- function(out, stem) {
  if (!is.null(out)) return(path.expand(out))
  name <- stem
  number <- 1
  while (file.exists(name)) {
    number <- number + 1
    name <- paste0(stem, "_", number)
  }
  file.path(getwd(), name)
}

msmp_flag <- function(flag, values) if (length(values)) c(flag, paste(values, collapse = ","))

msmp_title <- function(title) if (length(title)) paste0("--title=", title)

msmp_formulas <- function(formulas) {
  if (length(formulas) && (is.null(names(formulas)) || !all(nzchar(names(formulas))))) {
    stop("`formulas` must name each parameter, as in list(capture = ~ rain).")
  }
  texts <- vapply(formulas, function(own) paste(if (is.language(own)) deparse(own) else own, collapse = " "), "")
  if (length(texts)) paste0("--", gsub("_", "-", names(formulas)), "=", texts)
}

# Returns what the command printed. Its progress, warnings and errors go straight to the console.
msmp_run <- function(program, words) {
  before <- Sys.getenv("PYTHONIOENCODING", NA)
  on.exit(if (is.na(before)) Sys.unsetenv("PYTHONIOENCODING") else Sys.setenv(PYTHONIOENCODING = before))
  Sys.setenv(PYTHONIOENCODING = "utf-8")
  printed <- suppressWarnings(system2(program, shQuote(words), stdout = TRUE))
  if (!is.null(attr(printed, "status"))) stop("msmp stopped. Its message is above.", call. = FALSE)
  Encoding(printed) <- "UTF-8"
  printed
}

# Returns the verdict as text, and raises a warning if it is one. It is the last entry of summary.json and of
# forecast.json, with each part on a line of its own. R reads JSON's strings as its own.
msmp_verdict <- function(path) {
  lines <- readLines(path, warn = FALSE)
  lines <- lines[-seq_len(grep('^  "verdict": ', lines))]
  part <- function(name) {
    start <- paste0('^ +"', name, '": ')
    parse(text = sub(",$", "", sub(start, "", grep(start, lines, value = TRUE)[1])), keep.source = FALSE)[[1]]
  }
  words <- trimws(paste(part("headline"), part("reason")))
  if (part("kind") %in% c("fine", "unchecked")) return(paste("Verdict:", words))
  warning(words, call. = FALSE)
  paste("WARNING:", words)
}

msmp_draws <- function(program, out, names, path) {
  msmp_run(program, c("draws", out, names, "--out", path, "--overwrite"))
  msmp_table(path)
}

# Labels stay text, so that a group called F does not become FALSE. They lose the apostrophe that guards a spreadsheet.
msmp_table <- function(path) {
  table <- utils::read.csv(path, check.names = FALSE, colClasses = "character", na.strings = "", encoding = "UTF-8")
  names(table)[1] <- sub("^\ufeff", "", names(table)[1])
  is_label <- names(table) %in% c("period", "group", "parameter", "term", "note", "driver", "from_period", "law", "span",
                                  "criterion", "code", "severity", "text")
  table[!is_label] <- lapply(table[!is_label], as.numeric)
  table[is_label] <- lapply(table[is_label], sub, pattern = "^'(?=\\s*[-=+@])", replacement = "", perl = TRUE)
  table
}
