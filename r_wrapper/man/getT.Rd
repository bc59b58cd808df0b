\name{getT}
\alias{getT}
\alias{getP}
\alias{getTInv}
\alias{relfactor}
\alias{getL}
\alias{relfactorInv}
\alias{getLInv}
\title{The Factors of the Relationship Matrix}
\description{
  \eqn{A = T D T' = R'R}. \eqn{P} has 1 for each known parent, and \eqn{T = (I - P/2)^{-1}} is the gene flow, which some
  courses call \eqn{L}. \code{relfactor} and \code{getL} give the upper Cholesky factor \eqn{R}; \code{relfactorInv} and
  \code{getLInv} give the lower \eqn{D^{-1/2} T^{-1}}.
}
\usage{
getP(ped, ...)
getT(ped, ...)
getTInv(ped, ...)
relfactor(ped, labs = NULL, ...)
getL(ped, labs = NULL, ...)
relfactorInv(ped, ...)
getLInv(ped, ...)
}
\arguments{
  \item{ped}{A pedigree of this package, \pkg{pedigreeTools} or \pkg{pedigreemm}; a data frame; a store; or a path.}
  \item{labs}{IDs; the factor is then that of their relationships.}
  \item{...}{Reading options; see \link{ainvstore-package}.}
}
\value{
  A \code{dtCMatrix} with both dimnames. Rows keep the pedigree's order, so that the matrices can be multiplied; if a
  parent follows its offspring, the result is a \code{dgCMatrix}.
}
\examples{
ped <- pedigree(sire = c(NA, NA, 1, 1, 4, 5), dam = c(NA, NA, 2, NA, 3, 2), label = 1:6)
getT(ped)
all.equal(as.matrix(crossprod(relfactor(ped))), as.matrix(getA(ped)))
}
