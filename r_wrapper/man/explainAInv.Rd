\name{explainAInv}
\alias{explainAInv}
\alias{explainQuaas}
\alias{explainInbreeding}
\title{The Steps Behind the Results}
\description{
  \code{explainAInv} lists what each animal adds to the inverse, for up to 200 animals. \code{explainQuaas} lists Quaas's
  vectors \eqn{u} and \eqn{v} after each round, for up to 50. \code{explainInbreeding} lists Wright's paths through each
  common ancestor, for up to 2,000 paths and 2,000 lines of descent to each parent.
}
\usage{
explainAInv(ped)
explainQuaas(ped)
explainInbreeding(ped, animal)
}
\arguments{
  \item{ped}{A pedigree of this package, \pkg{pedigreeTools} or \pkg{pedigreemm}; a data frame; a store; or a path.}
  \item{animal}{One ID.}
}
\value{A data frame that prints under a few words on the rule.}
\references{Quaas (1976) \emph{Biometrics} 32, 949.}
\examples{
ped <- pedigree(sire = c(NA, NA, 1, 1, 4, 5), dam = c(NA, NA, 2, NA, 3, 2), label = 1:6)
explainAInv(ped)
explainInbreeding(ped, 6)
}
