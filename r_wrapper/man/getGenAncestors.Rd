\name{getGenAncestors}
\alias{getGenAncestors}
\title{Generations of an Animal's Ancestors}
\description{
  Fills in the generation of an animal and of each of its ancestors: 0 without known parents, and otherwise one more
  than that of the later parent. \code{\link{editPed}} gives it for all animals at once.
}
\usage{
getGenAncestors(ped, id, ngen = NULL)
}
\arguments{
  \item{ped}{A data frame with columns such as \code{id}, \code{sire} and \code{dam}; or a pedigree, a store or a path.}
  \item{id}{One or more IDs.}
  \item{ngen}{Has no effect, as in \pkg{pedigreeTools}; giving it draws a warning.}
}
\value{
  The data frame with the column \code{generation}. Other animals keep the value that they had there, or \code{NA}.
  A pedigree, store or path first becomes the result of \code{\link{ped2DF}} with a column \code{id}.
}
\section{Differences from pedigreeTools 0.2}{
  There, a number that \code{generation} already holds for an ancestor is trusted, even if it is wrong; here it is
  counted again. An ID that is not in the pedigree is an error here, and each of several IDs is counted. A parent without a
  row is a founder.
}
\examples{
ped <- ped2DF(pedigree(sire = c(NA, NA, 1, 1, 4, 5), dam = c(NA, NA, 2, NA, 3, 2), label = 1:6))
ped$id <- row.names(ped)
getGenAncestors(ped, 5)
}
