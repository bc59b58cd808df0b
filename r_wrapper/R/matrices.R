# Inbreeding and the matrices, built from their slots.

from_slots <- function(class, result, ...) {
  size <- length(result$p) - 1L
  labels <- list(result$levels, result$levels)
  new(class, p = result$p, i = result$i, x = result$x, Dim = c(size, size), Dimnames = labels, ...)
}

from_dense <- function(result, columns = result$levels) {
  matrix(result$x, result$dim[1], result$dim[2], dimnames = list(result$levels, columns))
}

inbreeding <- function(ped, method = "auto", ...) {
  ask_about(ped, "vector", as_options(...), name = "F", method = method, by_position = TRUE)$x
}

diagonal_of <- function(ped, vector, name, ...) {
  result <- ask_about(ped, "vector", as_options(...), name = name, by_position = TRUE)
  x <- if (name == "Dinv") ifelse(result$x > 0, 1 / result$x, 0) else result$x
  if (vector) return(stats::setNames(x, result$levels))
  new("ddiMatrix", x = x, Dim = rep(length(x), 2), Dimnames = list(result$levels, result$levels))
}

Dmat <- function(ped, vector = TRUE, ...) diagonal_of(ped, vector, "D", ...)

getD <- Dmat

getDInv <- function(ped, vector = TRUE, ...) diagonal_of(ped, vector, "Dinv", ...)

as_asreml <- function(result) {
  rows <- rep(seq_along(result$levels), diff(result$p))
  triplets <- cbind(Row = rows, Column = result$i + 1, Ainverse = result$x)
  inbred <- if (!is.null(result$inbreeding)) stats::setNames(result$inbreeding, result$levels)
  structure(triplets, rowNames = result$levels, inbreeding = inbred, INVERSE = TRUE)
}

getAInv <- function(ped, format = c("Matrix", "MCMCglmm", "sommer", "asreml"), inbreeding = TRUE,
                    effect = "additive", recombination = NULL, method = "auto", ...) {
  extras <- nargs() - 2 + missing(format)
  format <- match.arg(sub("-r$", "", tolower(format[1])), c("matrix", "mcmcglmm", "sommer", "asreml"))
  full <- format %in% c("mcmcglmm", "sommer")
  result <- if (inherits(ped, "ainvstore_effect")) {
    if (extras > 0) fail("an effect of your own takes only a format", "UsageError")
    ask("own_inverse", effect = unclass(ped), full = full)
  } else {
    ask_about(
      ped, "inverse", as_options(...),
      effect = effect, inbreeding = inbreeding, full = full, with_f = format == "asreml", method = method,
      recombination = recombination, by_position = identical(effect, "additive")
    )
  }
  if (format == "asreml") return(as_asreml(result))
  inverse <- if (full) from_slots("dgCMatrix", result) else from_slots("dsCMatrix", result, uplo = "U")
  if (format == "sommer") attr(inverse, "inverse") <- TRUE
  inverse
}

getASubset <- function(ped, labs, ...) {
  from_slots("dsCMatrix", ask_about(ped, "subset", as_options(...), ids = as_ids(labs), factor = FALSE), uplo = "U")
}

getA <- function(ped, labs = NULL, ...) {
  if (!is.null(labs)) return(getASubset(ped, labs, ...))
  from_slots("dsCMatrix", ask_about(ped, "matrix", as_options(...), name = "A", by_position = TRUE), uplo = "U")
}

triangle_of <- function(ped, name, uplo, ...) {
  result <- ask_about(ped, "matrix", as_options(...), name = name, by_position = TRUE)
  if (result$triangular) from_slots("dtCMatrix", result, uplo = uplo) else from_slots("dgCMatrix", result)
}

getP <- function(ped, ...) triangle_of(ped, "P", "L", ...)

getT <- function(ped, ...) triangle_of(ped, "T", "L", ...)

getTInv <- function(ped, ...) {
  step <- triangle_of(ped, "Tinv", "L", ...)
  if (is(step, "dtCMatrix")) diagN2U(step) else step
}

relfactor <- function(ped, labs = NULL, ...) {
  if (is.null(labs)) return(triangle_of(ped, "R", "U", ...))
  from_slots("dtCMatrix", ask_about(ped, "subset", as_options(...), ids = as_ids(labs), factor = TRUE), uplo = "U")
}

getL <- relfactor

relfactorInv <- function(ped, ...) triangle_of(ped, "Linv", "L", ...)

getLInv <- relfactorInv

product_of <- function(ped, x, inverse, ...) {
  columns <- as.matrix(x)
  given <- list(.kind = "matrix", values = as.double(columns), dim = dim(columns), names = NULL)
  result <- ask_about(ped, "product", as_options(...), x = given, inverse = inverse, by_position = TRUE)
  if (!is.null(rownames(columns)) && !identical(rownames(columns), result$levels)) {
    fail("the names of x are not those of the pedigree's rows, in order; getIds() gives them", "UsageError")
  }
  product <- from_dense(result, colnames(columns))
  if (is.null(dim(x))) product[, 1] else product
}

aDot <- function(ped, x, ...) product_of(ped, x, FALSE, ...)

aInvDot <- function(ped, x, ...) product_of(ped, x, TRUE, ...)

getNonadditive <- function(ped, kind = "D", labs = NULL, inverse = FALSE, ...) {
  from_dense(ask_about(ped, "nonadditive", as_options(...), kind = kind, ids = as_ids(labs), inverse = inverse))
}

groupContributions <- function(ped, ...) {
  result <- ask_about(ped, "contributions", as_options(...))
  from_dense(result, result$levels[seq_len(result$dim[2])])
}

customEffect <- function(levels, b, d, name = "custom") {
  if (isS4(b)) validObject(b, complete = TRUE)
  cells <- mat2triplet(as(as(Matrix(b, sparse = TRUE), "dMatrix"), "generalMatrix"))
  effect <- list(
    .kind = "effect", name = name, levels = as_column(levels), d = as.double(d),
    i = cells$i - 1L, j = cells$j - 1L, x = as.double(cells$x), dim = dim(b)
  )
  structure(effect, class = "ainvstore_effect")
}
