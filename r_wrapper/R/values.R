# The one conversion of users' values. Every argument passes through take(), with the kind of value that it needs.
# Each as_*() below returns plain vectors that can travel to Python, or NULL for a value that it does not understand.

take <- function(x, kind, name = deparse1(substitute(x)), optional = FALSE) {
  if (is.null(x) && optional) return(NULL)
  rule <- rule_for(kind)
  taken <- if (!is.null(x)) rule$convert(x)
  if (is.null(taken)) fail(paste0(refusal(name, rule$wanted, x), if (kind == "variances") repeats(x)), "UsageError")
  taken
}

repeats <- function(x) {
  repeated <- names(x)[duplicated(names(x)) & nzchar(names(x))]
  if (length(repeated)) sprintf(" that names %s more than once", repeated[1])
}

rule_for <- function(kind) {
  rule <- function(convert, wanted) list(convert = convert, wanted = wanted)
  switch(kind,
    flag = rule(as_flag, "TRUE or FALSE"),
    number = rule(as_number, "one number"),
    numbers = rule(as_numbers, "a vector of numbers"),
    count = rule(as_count, "one whole number, 0 or more"),
    counts = rule(as_counts, "a vector of whole numbers, 0 or more"),
    text = rule(as_text, "one string"),
    name = rule(as_name, "one name or number"),
    size = rule(as_size, "a number of bytes, or a string such as \"2GB\""),
    scheduler = rule(as_scheduler, "the address of a scheduler, or FALSE"),
    path = rule(as_path, "one path"),
    id = rule(as_id, "one ID"),
    ids = rule(as_ids, "a vector of IDs"),
    texts = rule(as_texts, "a vector of strings"),
    names = rule(as_ids, "a vector of names or numbers"),
    chosen = rule(as_chosen, "a vector of IDs"),
    ids_or_file = rule(as_ids_or_file, "a vector of IDs or a path"),
    columns = rule(as_columns, "a numeric vector or matrix"),
    matrix = rule(as_matrix, "a numeric matrix"),
    named_matrix = rule(as_named_matrix, "a numeric matrix with dimnames, a data frame or a path"),
    variance = rule(as_variance, "a number, a covariance matrix or a path"),
    variances = rule(as_variances, "a named list of variances"),
    effects = rule(as_effects, "names of effects, or results of customEffect()"),
    formulas = rule(as_formulas, "a formula such as milk ~ herd + age, or a list of them"),
    weights = rule(as_weights, "the name of a column, or a number for each record"),
    frame = rule(as_frame, "a data frame"),
    table = rule(as_table_or_file, "a data frame or a path"),
    store = rule(as_store, "a store or its path"),
    source = rule(as_source, "a pedigree, a data frame, a matrix of three columns or more, a store or a path"),
    value = rule(as_vector, "a vector")
  )
}

refusal <- function(name, wanted, x) sprintf("`%s` must be %s, not %s", name, wanted, describe(x))

describe <- function(x) {
  if (is.null(x)) return("NULL")
  if (inherits(x, "formula")) return(paste("the formula", deparse1(x)))
  class <- class(without_as_is(x))[1]
  if (is.matrix(x)) class <- paste(mode(x), "matrix")
  if (length(dim(x)) > 1) return(sprintf("a %s %s", paste(dim(x), collapse = " x "), class))
  if (!is.atomic(x) && !is.list(x)) return(sprintf("an object of class %s", class))
  if (is_bare_scalar(x)) return(sprintf("the %s %s", class, deparse1(unname(x))))
  sprintf("%s of length %d", class, length(x))
}

is_bare_scalar <- function(x) is.atomic(x) && !is.object(x) && length(x) == 1

without_as_is <- function(x) {
  if (inherits(x, "AsIs")) oldClass(x) <- setdiff(oldClass(x), "AsIs")
  x
}

is_bare_list <- function(x) is.list(x) && (!is.object(x) || inherits(x, "list"))

is_all_na <- function(x) is.logical(x) && all(is.na(x))

without_dim <- function(x) {
  if (is.null(dim(x))) return(x)
  labels <- rownames(x)
  dim(x) <- NULL
  stats::setNames(x, labels)
}

# Without its package's methods, as after readRDS(), an integer64 would be read as the double that has the same bits.
load_methods_for <- function(x) {
  if (inherits(x, "integer64") && !requireNamespace("bit64", quietly = TRUE)) {
    fail("values of class integer64 need the package bit64; install it", "UsageError")
  }
}

# Whatever holds one column, as that column. `x[, 2]` of a tibble or a data.table is still a table.
as_vector <- function(x) {
  x <- without_as_is(x)
  if (is.data.frame(x)) return(if (length(x) == 1) as_vector(.subset2(x, 1)))
  if (inherits(x, "POSIXlt")) return(as.POSIXct(x))
  if (any(dim(x)[-1] != 1)) return(NULL)
  if (is(x, "Matrix")) x <- as.matrix(x)
  if (!is_bare_list(x) && !mode(x) %in% c("logical", "numeric", "character")) return(NULL)
  load_methods_for(x)
  without_dim(x)
}

# A list of single values stands for the vector of them, and one that holds a single vector for that vector.
list_as_ids <- function(cells) {
  if (length(cells) == 1 && length(cells[[1]]) > 1) return(as_ids(cells[[1]]))
  cells[lengths(cells) == 0] <- list(NA)
  cells <- lapply(cells, as_ids)
  if (all(lengths(cells) == 1)) vapply(cells, id_text, "", USE.NAMES = FALSE)
}

# as.character() would round a double to 15 digits. Python refuses an ID of 2^53 or more by its exponent.
id_text <- function(id) {
  if (!is.double(id) || !is.finite(id) || id != floor(id)) return(as.character(id))
  sprintf(if (abs(id) < 2^53) "%.0f" else "%.16E", id)
}

as_ids <- function(x) {
  x <- as_vector(x)
  if (is.list(x)) return(list_as_ids(x))
  if (inherits(x, c("factor", "integer64")) || is_all_na(x)) return(as.character(x))
  if (is.character(x) || is.numeric(x)) as.vector(unclass(x))
}

as_id <- function(x) {
  id <- as_ids(x)
  if (length(id) == 1 && !is.na(id)) id
}

# As in pedigreeTools, a factor that repeats a value stands for its levels.
as_chosen <- function(x) {
  x <- as_vector(x)
  as_ids(if (is.factor(x) && anyDuplicated(x)) levels(droplevels(x)) else x)
}

as_ids_or_file <- function(x) {
  path <- as_path(x)
  if (!is.null(path) && file.exists(path)) return(path)
  ids <- as_ids(x)
  # One string is a file to Python, so a single ID goes twice.
  if (length(ids) == 1) rep(ids, 2) else ids
}

# A class may refuse to be converted. bit64 warns beyond 2^53, where a measurement loses nothing that matters.
as_doubles <- function(x) tryCatch(suppressWarnings(as.double(x)), error = function(e) NULL)

as_numbers <- function(x) {
  x <- as_vector(x)
  if (is.numeric(x) || is_all_na(x)) as_doubles(x)
}

as_number <- function(x) {
  number <- as_numbers(x)
  if (length(number) == 1 && !is.na(number)) number
}

as_counts <- function(x) {
  counts <- as_numbers(x)
  if (!is.null(counts) && all(is.finite(counts) & counts >= 0 & counts == floor(counts) | is.na(counts))) counts
}

as_count <- function(x) as_counts(as_number(x))

as_flag <- function(x) {
  x <- as_vector(x)
  flag <- if (is.logical(x)) as.double(x) else as_number(x)
  if (length(flag) == 1 && flag %in% c(0, 1)) flag == 1
}

as_text <- function(x) {
  x <- as_vector(x)
  if ((is.character(x) || is.factor(x)) && length(x) == 1 && !is.na(x)) as.vector(unclass(as.character(x)))
}

as_texts <- function(x) {
  x <- as_vector(x)
  if ((is.character(x) || is.factor(x)) && !anyNA(x)) as.vector(as.character(x))
}

as_name <- function(x) {
  id <- as_id(x)
  if (!is.null(id)) id_text(id)
}

as_size <- function(x) c(as_text(x), as_number(x))

as_scheduler <- function(x) if (isFALSE(x)) FALSE else as_text(x)

as_path <- function(x) {
  path <- as_text(x)
  if (!is.null(path)) path.expand(path)
}

as_store <- function(x) as_path(if (inherits(x, "ainvstore_store")) x$path else x)

as_formulas <- function(x) {
  formulas <- if (is_bare_list(x)) unname(x) else list(x)
  has_two_sides <- vapply(formulas, function(one) inherits(one, "formula") && length(one) == 3, NA)
  if (length(formulas) && all(has_two_sides)) formulas
}

as_weights <- function(x) c(as_text(x), as_numbers(x))

frame_as_columns <- function(frame) {
  columns <- lapply(frame, as_columns)
  if (any(dim(frame) == 0) || any(lengths(columns) != nrow(frame))) return(NULL)
  has_own_row_names <- .row_names_info(frame) > 0
  labels <- list(if (has_own_row_names) row.names(frame), names(frame))
  matrix(unlist(columns, use.names = FALSE), nrow(frame), dimnames = labels)
}

# A plain numeric matrix with the value's names. A vector is one column.
as_columns <- function(x) {
  if (is(x, "Matrix")) x <- as.matrix(x)
  x <- without_as_is(x)
  if (is.data.frame(x)) return(frame_as_columns(x))
  if (!is.matrix(x)) x <- as_vector(x)
  if (!is.numeric(x) && !is.logical(x)) return(NULL)
  labels <- if (is.matrix(x)) dimnames(x) else list(names(x), NULL)
  shape <- c(NROW(x), NCOL(x))
  dim(x) <- NULL
  values <- as_doubles(x)
  if (!is.null(values)) matrix(values, shape[1], shape[2], dimnames = labels)
}

# A sparse matrix stays sparse.
as_matrix <- function(x) {
  if (is(x, "Matrix")) {
    validObject(x, complete = TRUE)
    return(x)
  }
  if (length(dim(x)) == 2) as_columns(x)
}

matrix_message <- function(x, labels = NULL) {
  list(.kind = "matrix", values = as.double(x), dim = dim(x), names = labels)
}

# read.csv(row.names = 1) keeps IDs that are whole numbers as integers, and a table's message has only those of text.
with_row_numbers <- function(message, frame) {
  numbers <- attr(frame, "row.names")
  if (!is.null(message) && is.integer(numbers) && .row_names_info(frame) > 0) message$row_numbers <- numbers
  message
}

as_named_matrix <- function(x) {
  is_table <- is.data.frame(x) && !setequal(row.names(x), names(x))
  if (is_table) return(with_row_numbers(as_table_or_file(x), x))
  if (length(dim(x)) != 2) return(as_table_or_file(x))
  x <- as_columns(x)
  if (is.null(x)) return(NULL)
  labels <- if (is.null(rownames(x))) colnames(x) else rownames(x)
  if (!is.null(colnames(x)) && setequal(labels, colnames(x))) x <- x[, labels, drop = FALSE]
  c(matrix_message(x, labels), list(columns = colnames(x), has_row_names = !is.null(rownames(x))))
}

as_variance <- function(x) {
  if (is.data.frame(x) && identical(dim(x), c(1L, 1L))) x <- as_vector(x)
  if (is.data.frame(x)) x <- as_columns(x)
  if (length(dim(x)) == 2) return(as_named_matrix(x))
  if (is.character(x)) return(as_path(x))
  numbers <- as_numbers(x)
  if (length(numbers) && !anyNA(numbers)) numbers
}

has_unique_names <- function(x) !is.null(names(x)) && all(nzchar(names(x))) && !anyDuplicated(names(x))

as_variances <- function(x) {
  if (!is.data.frame(x)) x <- as_vector(x)
  if (is.null(x) || (length(x) && !has_unique_names(x))) return(NULL)
  variances <- lapply(stats::setNames(seq_along(x), names(x)), function(k) as_variance(x[[k]]))
  if (all(lengths(variances) > 0)) variances
}

as_effects <- function(x) {
  if (inherits(x, "ainvstore_effect")) x <- list(x)
  x <- as_vector(x)
  if (!is.list(x) && !is.character(x) && !is.factor(x)) return(NULL)
  effects <- lapply(unname(x), function(one) if (inherits(one, "ainvstore_effect")) unclass(one) else as_text(one))
  if (all(lengths(effects) > 0)) effects
}
