# The kinds of value that each argument takes. These calls stop short of Python, so they are the same on both routes.

# A value of every usual type.
usual_values <- function() {
  skip_without_value_packages()
  wide <- matrix(1:9, 3)
  list(
    string = "a", strings = c("a", "b"), string_false = "FALSE", factor = factor("a"), named_string = c(x = "a"),
    integer = 1L, double = 1, integer64 = bit64::as.integer64(1), as_is = I(1), tibble_cell = tibble::tibble(a = 1),
    integers = 2:4, doubles = c(2, 3, 4), named = c(a = 2, b = 3), array = array(2:4), matrix_column = matrix(2:4),
    tibble_column = tibble::tibble(a = 2:4), data_table_column = data.table::data.table(a = 2:4),
    frame_column = data.frame(a = 2:4), list = list(2, "a"), nested_list = list(1:2, 3:4),
    na = NA, true = TRUE, mask = c(TRUE, FALSE), null = NULL,
    date = as.Date("2020-01-01"), time = as.POSIXct("2020-01-01", "UTC"), time_list = as.POSIXlt("2020-01-01", "UTC"),
    difftime = as.difftime(1, units = "days"), complex = 1i, raw = as.raw(1), fun = identity, environment = globalenv(),
    matrix = wide, sparse = Matrix(wide, sparse = TRUE), cube = array(1:8, c(2, 2, 2)), frame = as.data.frame(wide),
    tibble = tibble::as_tibble(as.data.frame(wide)), data_table = data.table::as.data.table(wide), formula = y ~ 1
  )
}

# The values above that each kind of argument takes. It must refuse all others.
accepted <- local({
  text <- c("string", "string_false", "factor", "named_string")
  number <- c("integer", "double", "integer64", "as_is", "tibble_cell")
  one_column <- c("tibble_column", "data_table_column", "frame_column")
  numbers <- c(number, one_column, "integers", "doubles", "named", "array", "matrix_column")
  frames <- c("tibble_cell", one_column, "frame", "tibble", "data_table")
  tables <- c(frames, "matrix", "matrix_column")
  ids <- c(text, "strings", numbers, "list", "na")
  list(
    flag = c(number, "true"), number = number, count = number, numbers = c(numbers, "na"), counts = c(numbers, "na"),
    text = text, path = text, store = text, scheduler = text, size = c(text, number), name = c(text, number),
    id = c(text, number), ids = ids, names = ids, ids_or_file = ids,
    columns = c(numbers, tables, "sparse", "na", "true", "mask"), matrix = c(tables, "sparse"),
    named_matrix = c(text, tables, "sparse", "named"), table = c(text, tables, "named"),
    variance = c(setdiff(text, "factor"), numbers, tables, "sparse"), variances = c(frames, "named", "named_string"),
    texts = c(text, "strings"), weights = c(text, numbers, "na"),
    effects = c(text, "strings"), formulas = "formula", frame = tables, source = c(text, frames, "matrix")
  )
})

# The kind of every argument, by its name; "?" marks those that may be NULL.
argument_kinds <- c(
  ped = "source", source = "source", store = "store", path = "path", sire = "ids", dam = "ids", label = "ids",
  labs = "ids?", selectVector = "ids", id = "ids", levels = "ids", ngen = "number", verbose = "flag", vector = "flag",
  inbreeding = "flag", inverse = "flag", method = "text", format = "text", effect = "text", kind = "text",
  name = "text", recombination = "number?", x = "columns", b = "matrix", d = "numbers", effects = "effects?",
  animal = "text?", formula = "formulas", data = "frame", var_animal = "variance", var_residual = "variance",
  var_permanent = "variance?", var_effects = "variances?", ID = "ids", Par1 = "ids", Par2 = "ids", nCycles = "counts",
  nCyclesDefault = "count", sepChar = "text", fileNewPed = "path?", computeA = "flag",
  "getASubset memory" = "size?", "getASubset threads" = "number?",
  "aInvDot memory" = "size?", "aInvDot threads" = "number?",
  "ped2DF x" = "source", "blup store" = "source", "openStore path" = "store", "updateStore source" = "source?",
  "relate store" = "source", "relate path" = "path?", pairs = "table?", best = "number?",
  sires = "ids_or_file?", dams = "ids_or_file?",
  "exportStore store" = "source", "reportStore store" = "source",
  "diversity store" = "source", reference = "ids_or_file?",
  "getASubset labs" = "ids", "explainInbreeding animal" = "id", "getGenAncestors ngen" = "number?",
  "explainRelationship id1" = "id", "explainRelationship id2" = "id", "explainRelationship memory" = "size?",
  "getNonadditive effect" = "text?",
  "blup random" = "variances?", weights = "weights?",
  "reml store" = "source", "reml random" = "texts?", "reml effects" = "texts?", permanent = "flag", start = "variances?"
)

# A sound value for each argument that has no default.
sound_arguments <- function(f) {
  sound <- list(
    ped = six(), source = six(), store = "a.h5", path = "b.h5", sire = NA, dam = NA, label = 1, labs = 1, id = 1,
    selectVector = 1, x = if (f == "ped2DF") six() else 1, animal = "a", levels = "a", b = matrix(0), d = 1,
    format = "map", formula = y ~ 1, data = data.frame(a = 1, y = 1), var_animal = 1, var_residual = 1,
    ID = 1, Par1 = NA, Par2 = NA, nCycles = 0, nCyclesDefault = 0
  )
  if (f == "explainRelationship") sound[c("id1", "id2")] <- 1
  if (f == "checkPedigree") sound$source <- "a.csv"
  required <- vapply(formals(f), function(default) identical(deparse(default), ""), NA)
  sound[setdiff(names(which(required)), "...")]
}

# Run `code` with a Python that only says that it was reached, which keeps thousands of calls quick.
without_python <- function(code) {
  session <- get("session", asNamespace("ainvstore"))
  bridge <- session$bridge
  on.exit(session$bridge <- bridge)
  session$bridge <- function(request) stop("reached Python")
  code
}

# The values that the argument does not treat as its kind should.
mistreated <- function(f, arguments, argument, kind, values) {
  fine <- c(accepted[[sub("?", "", kind, fixed = TRUE)]], if (endsWith(kind, "?")) "null")
  is_wrong <- vapply(names(values), function(type) {
    arguments[argument] <- values[type]
    said <- tryCatch({
      do.call(f, arguments)
      "reached Python"
    }, error = conditionMessage, ainvstore_warning = function(w) "reached Python")
    refused <- startsWith(said, sprintf("`%s` must be ", argument)) && grepl(", not ", said)
    # A string of the right type may still be no format or column, and a vector of the wrong length.
    taken <- grepl("^reached Python|must be one of|must name a column|must have one value|cannot fit", said)
    if (type %in% fine) !taken else !refused
  }, NA)
  paste(f, argument, names(values)[is_wrong], recycle0 = TRUE)
}

exported_functions <- function() {
  exported <- getNamespaceExports("ainvstore")
  setdiff(exported[!startsWith(exported, ".")], c("coerce", "head", "show", "tail", "fixef", "ranef"))
}

test_that("every argument of every function takes its kind of value, and refuses the rest by name", {
  values <- usual_values()
  wrong <- character()
  for (f in exported_functions()) {
    arguments <- sound_arguments(f)
    for (argument in setdiff(names(formals(f)), "...")) {
      kind <- stats::na.omit(argument_kinds[c(paste(f, argument), argument)])[[1]]
      wrong <- c(wrong, without_python(mistreated(f, arguments, argument, kind, values)))
    }
  }
  expect_identical(wrong, character())
})

test_that("so does every option", {
  values <- usual_values()
  operations <- c(
    diversity = "diversity",
    getIds = "reading", getAInv = "inverse", checkPedigree = "check", buildStore = "build", updateStore = "update",
    relate = "relate",
    verifyStore = "verify", exportStore = "export", reportStore = "report", blup = "blup", reml = "reml"
  )
  wrong <- character()
  seen <- character()
  for (f in names(operations)) {
    kinds <- unlist(get("option_kinds", asNamespace("ainvstore"))(operations[[f]]))
    expect_true(all(kinds %in% names(accepted)))
    arguments <- sound_arguments(f)
    for (option in names(kinds)) {
      # The whole table once for each option, and a few values wherever it comes again.
      tried <- if (option %in% seen) values[c("string_false", "double", "date")] else values
      wrong <- c(wrong, without_python(mistreated(f, arguments, option, paste0(kinds[[option]], "?"), tried)))
    }
    seen <- union(seen, names(kinds))
  }
  expect_identical(wrong, character())
  for (f in exported_functions()) {
    if ("..." %in% names(formals(f))) {
      expect_error(do.call(f, c(sound_arguments(f), mistyped = 1)), "'mistyped' is not an option")
    }
  }
})
