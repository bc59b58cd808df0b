six <- function() pedigree(sire = c(NA, NA, 1, 1, 4, 5), dam = c(NA, NA, 2, NA, 3, 2), label = 1:6)

quiet <- suppressMessages

# The definition, against which the results are compared.
tabular <- function(ped) {
  n <- length(ped@label)
  a <- matrix(0, n + 1, n + 1)
  sire <- replace(ped@sire, is.na(ped@sire), n + 1)
  dam <- replace(ped@dam, is.na(ped@dam), n + 1)
  for (i in seq_len(n)) {
    a[i, seq_len(i)] <- a[seq_len(i), i] <- (a[sire[i], seq_len(i)] + a[dam[i], seq_len(i)]) / 2
    a[i, i] <- 1 + a[sire[i], dam[i]] / 2
  }
  matrix(a[-(n + 1), -(n + 1)], n, dimnames = list(ped@label, ped@label))
}

expect_matrix <- function(actual, expected, class = NULL) {
  if (!is.null(class)) expect_s4_class(actual, class)
  expect_equal(as.matrix(actual), as.matrix(expected), tolerance = 1e-10)
}

public_file <- function(name) {
  path <- file.path(Sys.getenv("AINVSTORE_PEDIGREES", "none"), name)
  skip_if_not(file.exists(path), "AINVSTORE_PEDIGREES does not name the folder of public pedigrees")
  path
}

# Peers are optional, and are looked up by name so that none is a dependency.
peer <- function(package) {
  skip_if_not(nzchar(system.file(package = package)), paste(package, "is not installed"))
  quiet(asNamespace(package))
}

# Each of these packages is needed to make the values that are tested.
skip_without_value_packages <- function() {
  for (package in c("bit64", "data.table", "tibble")) skip_if_not_installed(package)
}
