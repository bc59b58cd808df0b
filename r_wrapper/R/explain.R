# The steps behind the results, for small pedigrees.

explanation <- function(ped, what, ...) {
  result <- ask_about(ped, "explain", list(), what = what, ...)
  structure(as.data.frame(result$table), text = result$text, class = c("ainvstore_explanation", "data.frame"))
}

explainAInv <- function(ped) explanation(ped, "ainv")

explainQuaas <- function(ped) explanation(ped, "quaas")

explainInbreeding <- function(ped, animal) {
  explanation(ped, "inbreeding", ids = take(animal, "id"))
}

print.ainvstore_explanation <- function(x, ...) {
  if (!is.null(attr(x, "text"))) cat(attr(x, "text"), "\n\n", sep = "")
  print(as.data.frame(x), row.names = FALSE, ...)
  invisible(x)
}
