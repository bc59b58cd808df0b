\name{getASelfing}
\alias{getASelfing}
\title{Relationships Among Selfed Lines}
\description{
  The additive relationship matrix of lines that were each selfed for some generations after their cross. \eqn{k}
  generations turn the cross's inbreeding \eqn{F} into \eqn{1 - (1 - F)/2^k}. The arguments are those of
  \pkg{pedigreeTools}. For the inverse, pass a table with the option \code{selfing} to \code{\link{getAInv}}.
}
\usage{
getASelfing(ID, Par1, Par2, nCycles, nCyclesDefault, sepChar = "-F", verbose = FALSE,
            fileNewPed = NULL, computeA = TRUE)
}
\arguments{
  \item{ID}{The lines' IDs, each once, in any order.}
  \item{Par1, Par2}{Their parents' IDs. \code{NA} and 0 are unknown.}
  \item{nCycles}{Each line's generations of selfing, up to 999, or one number for all.}
  \item{nCyclesDefault}{The generations of a parent that is not in \code{ID}, and of a line whose \code{nCycles} is
    \code{NA} or not given. It is needed only if there is one.}
  \item{sepChar}{What stands between a line's ID and the generation in the labels of \code{fileNewPed}.}
  \item{verbose}{Say how many lines and generations there are.}
  \item{fileNewPed}{A CSV file to write or replace, with the columns \code{label}, \code{sire} and \code{dam}. It has a
    row for each cross, as generation 0, and for each generation of selfing.}
  \item{computeA}{If \code{FALSE}, only write the file.}
}
\value{
  A \code{dsCMatrix} among the last generations of the lines in \code{ID}, in the order of \code{\link{editPed}}; or
  \code{NULL} if \code{computeA} is \code{FALSE}.
}
\section{Differences from pedigreeTools 0.2}{
  There, a line whose \code{nCycles} is \code{NA} is left out of the matrix, and a parent 0 is a line like any other,
  which makes the founders related. Its file also has the columns \code{generation} and \code{nCycles}.
}
\examples{
getASelfing(ID = c("a", "b", "ab"), Par1 = c(NA, NA, "a"), Par2 = c(NA, NA, "b"),
            nCycles = c(6, 6, 2))
}
