# pedigreeTools' interface to generations of selfing.

# The pedigree with a row for the cross, and one for each generation of selfing after it.
expanded_pedigree <- function(lines, separator) {
  last <- paste0(lines$id, separator, lines$nCycles)
  last_of <- function(parents) last[match(parents, lines$id)]
  line <- rep(seq_len(nrow(lines)), lines$nCycles + 1)
  cycle <- sequence(lines$nCycles + 1) - 1L
  previous <- paste0(lines$id[line], separator, cycle - 1L)
  expanded <- data.frame(
    label = paste0(lines$id[line], separator, cycle),
    sire = ifelse(cycle == 0, last_of(lines$sire)[line], previous),
    dam = ifelse(cycle == 0, last_of(lines$dam)[line], previous)
  )
  twice <- anyDuplicated(expanded$label)
  if (twice) {
    fail(sprintf("two rows would have the label %s; choose another `sepChar`", expanded$label[twice]), "UsageError")
  }
  expanded
}

write_expanded <- function(expanded, path) {
  refuse <- function(e) fail(paste("`fileNewPed` cannot be written:", conditionMessage(e)), "UsageError")
  needs_quotes <- any(grepl("[\",]", expanded$label))
  tryCatch(utils::write.csv(expanded, path, quote = needs_quotes, row.names = FALSE), warning = refuse)
}

# Every line with its generations of selfing, parents first. `listed` is FALSE for a parent that has no row.
selfed_lines <- function(columns, cycles, default) {
  size <- length(columns$id)
  if (!length(cycles) %in% c(1, size)) {
    fail(sprintf("`nCycles` must have one value, or one for each of the %d IDs", size), "UsageError")
  }
  coded <- coded_from(table_message(columns, "the pedigree"))
  listed <- coded$rows > 0
  if (sum(listed) < size) {
    fail(sprintf("`ID` lists %s twice", columns$id[setdiff(seq_len(size), coded$rows)[1]]), "DataError")
  }
  lines <- data.frame(id = coded$levels, parent_labels(coded), nCycles = NA_real_, listed = listed)
  lines$nCycles[listed] <- rep_len(cycles, size)[coded$rows[listed]]
  unknown <- is.na(lines$nCycles)
  if (any(unknown) && is.null(default)) {
    fail(sprintf("`nCyclesDefault` is needed, since %s has no `nCycles`", lines$id[unknown][1]), "UsageError")
  }
  lines$nCycles[unknown] <- default
  lines[order(coded$generation), ]
}

getASelfing <- function(ID, Par1, Par2, nCycles, nCyclesDefault, # nolint: object_name_linter. As in pedigreeTools.
                        sepChar = "-F", verbose = FALSE, fileNewPed = NULL, computeA = TRUE) {
  columns <- list(id = take(ID, "ids"), sire = take(Par1, "ids"), dam = take(Par2, "ids"))
  cycles <- if (missing(nCycles)) NA else take(nCycles, "counts")
  default <- if (!missing(nCyclesDefault)) take(nCyclesDefault, "count")
  sepChar <- take(sepChar, "text")
  verbose <- take(verbose, "flag")
  fileNewPed <- take(fileNewPed, "path", optional = TRUE)
  computeA <- take(computeA, "flag")
  lines <- selfed_lines(columns, cycles, default)
  if (verbose) message(sprintf("%d lines, with %.0f generations of selfing in all", nrow(lines), sum(lines$nCycles)))
  relationships <- if (computeA) {
    getASubset(lines[c("id", "sire", "dam", "nCycles")], lines$id[lines$listed], selfing = "nCycles")
  }
  if (!is.null(fileNewPed)) write_expanded(expanded_pedigree(lines, sepChar), fileNewPed)
  if (computeA) relationships else invisible()
}
