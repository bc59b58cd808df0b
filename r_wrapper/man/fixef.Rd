\name{fixef}
\alias{fixef}
\alias{ranef}
\title{The Solutions of a Mixed Model}
\description{
  The fixed and the random effects of a result of \code{\link{blup}} or \code{\link{reml}}. Any other object is
  handed to the function of \pkg{nlme}, \pkg{lme4} or \pkg{pedigreemm}, so the packages may be attached in any order.
}
\usage{
fixef(object, ...)
ranef(object, ...)
}
\arguments{
  \item{object}{A result of \code{\link{blup}} or \code{\link{reml}}.}
  \item{...}{For these results, any further argument is an error. In place of \code{condVar = TRUE}, fit with
    \code{reliability = TRUE}.}
}
\value{
  \code{fixef} gives a named vector for one trait, and for several a matrix with a column for each. A name is the effect
  and its level, as in \code{"sex m"}. These are not the contrasts of \code{lm}: the largest factor takes the mean, and
  each other's first level is 0.

  \code{ranef} gives a list with a data frame for each random term, the animal's first. It has a row for each level, and
  a column for each row of the term's covariance matrix, such as \code{weight} and \code{weight:dam}. The solutions of
  groups and metafounders are only in \code{object$random}. If two levels have one label, the second gets \code{.1}.

  \code{coef}, \code{fitted}, \code{residuals}, \code{weights}, \code{deviance}, \code{df.residual} and \code{sigma} are
  errors.
}
\examples{
ped <- pedigree(sire = c(NA, NA, 1, 1, 4, 5), dam = c(NA, NA, 2, NA, 3, 2), label = 1:6)
gains <- data.frame(calf = 3:6, sex = c("m", "f", "f", "m"), pen = c(1, 1, 2, 2), gain = c(4.5, 2.9, 3.9, 3.5))
fit <- blup(ped, gain ~ sex + (1 | pen), gains, "calf", 20, 40, random = c(pen = 5))
fixef(fit)
ranef(fit)
}
