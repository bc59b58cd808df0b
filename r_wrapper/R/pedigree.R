# Pedigree objects, and pedigrees as data frames.

pedigree_slots <- c(sire = "integer", dam = "integer", label = "character")

parents_come_first <- function(sire, dam) {
  !any(pmax(sire, dam, na.rm = TRUE) >= seq_along(sire), na.rm = TRUE)
}

setClass("pedigree", slots = pedigree_slots)

# Other packages' code trusts a "pedigree" to be sorted. One that is not has its own class, which they refuse.
setClass("unsortedPedigree", slots = pedigree_slots)

new_pedigree <- function(coded) {
  positions <- lapply(coded[c("sire", "dam")], function(x) replace(x, x == 0L, NA_integer_))
  class <- if (parents_come_first(positions$sire, positions$dam)) "pedigree" else "unsortedPedigree"
  definition <- get(classMetaName(class), envir = asNamespace("ainvstore"))
  new(definition, sire = positions$sire, dam = positions$dam, label = coded$levels)
}

from_vectors <- function(sire, dam, label, ...) {
  table <- as_table(list(id = label, sire = sire, dam = dam), "the pedigree")
  coded <- ask("pedigree", ped = table, reading = as_options(...))
  coded$levels <- as.character(coded$ids)
  coded
}

pedigree <- function(sire, dam, label, ...) {
  new_pedigree(from_vectors(sire, dam, label, ...))
}

readPedigree <- function(source, ...) {
  ped <- new_pedigree(ask_about(source, "pedigree", as_options(...)))
  if (is.character(source) && length(source) == 1) {
    session$files[[fingerprint(ped)]] <- union(session$files[[fingerprint(ped)]], normalizePath(source))
  }
  ped
}

getIds <- function(ped, ...) {
  ask_about(ped, "ids", as_options(...), by_position = TRUE)$levels
}

editPed <- function(sire, dam, label, verbose = FALSE, ...) {
  coded <- from_vectors(sire, dam, label, ...)
  named <- function(positions) c(NA, coded$levels)[positions + 1L]
  edited <- data.frame(
    label = coded$levels, sire = named(coded$sire), dam = named(coded$dam), generation = as.double(coded$generation)
  )
  if (verbose) message(sprintf("%d animals in %d generations", nrow(edited), max(coded$generation) + 1L))
  edited[order(edited$generation), ]
}

# R would take a position beyond the last animal for an unknown parent, and drop a 0.
checked_pedigree <- function(x) {
  if (!is_pedigree(x)) return(readPedigree(x))
  for (role in c("sire", "dam")) {
    positions <- slot(x, role)
    if (any(positions < 0 | positions > length(x@label), na.rm = TRUE)) getIds(x) # fails, and names the animal
    slot(x, role, check = FALSE) <- replace(positions, positions == 0, NA)
  }
  x
}

ped2DF <- function(x) {
  x <- checked_pedigree(x)
  parents <- function(positions) structure(positions, levels = x@label, class = "factor")
  data.frame(sire = parents(x@sire), dam = parents(x@dam), row.names = x@label)
}

prunePed <- function(ped, selectVector, ngen = 2) {
  if (!is.numeric(ngen) || !isTRUE(ngen >= 0 & ngen == floor(ngen))) {
    fail("ngen must be a whole number, 0 or more, or Inf", "UsageError")
  }
  if (!is.data.frame(ped)) {
    ped <- checked_pedigree(ped)
    ped <- data.frame(label = ped@label, sire = ped@label[ped@sire], dam = ped@label[ped@dam])
  }
  found <- ask_about(ped, "ancestors", list(), ids = as_column(selectVector), depth = if (is.finite(ngen)) ngen)
  pruned <- ped[found$rows, , drop = FALSE]
  if (!is.character(attr(ped, "row.names"))) rownames(pruned) <- NULL
  pruned
}

checkPedigree <- function(source, ...) {
  if (is_pedigree(source)) source <- ped2DF(source)
  found <- ask("check", source = as_source(source), options = as_options(...))
  problems <- as.data.frame(found[c("severity", "kind", "message")])
  problems$animals <- unname(found$animals)
  problems$lines <- lapply(unname(found$lines), as.integer)
  problems
}

for (pedigree_class in c("pedigree", "unsortedPedigree")) {
  setMethod("show", pedigree_class, function(object) print(ped2DF(object)))
  setMethod("head", pedigree_class, function(x, ...) head(ped2DF(x), ...))
  setMethod("tail", pedigree_class, function(x, ...) tail(ped2DF(x), ...))
}
rm(pedigree_class)

setAs("pedigree", "data.frame", function(from) data.frame(sire = from@sire, dam = from@dam, row.names = from@label))

setAs("pedigree", "sparseMatrix", function(from) {
  step <- getTInv(from)
  step@Dimnames <- list(from@label, NULL)
  step
})
