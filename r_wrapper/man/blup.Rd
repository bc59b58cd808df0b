\name{blup}
\alias{blup}
\title{Breeding Values}
\description{
  Solves Henderson's mixed model equations, with variances that you give. \code{\link{reml}} estimates them.
}
\usage{
blup(store, formula, data, animal = NULL, var_animal, var_residual,
     var_permanent = NULL, var_effects = list(), ..., random = list(), weights = NULL)
}
\arguments{
  \item{store}{A store or a pedigree. Its groups or metafounders are part of the model.}
  \item{formula}{The model in the notation of \pkg{lme4}, as in \code{cbind(milk, fat) ~ factor(herd) + age + (1 | pen)},
    or a list of formulas for traits with different effects. \code{NA} in a trait is a missing record.}
  \item{data}{A data frame of records.}
  \item{animal}{The name of its column of IDs; by default the first in the formula's \code{ped()}.}
  \item{var_animal, var_residual}{A variance, or a covariance matrix among the traits. A term with several effects has
    all the traits of one, and then of the next.}
  \item{var_permanent}{The same, to add a permanent environment effect.}
  \item{var_effects}{The same for further effects of the store, as in \code{list(dominance = 0.5)}, or for dense ones
    such as \code{AD}.}
  \item{...}{\code{reduced}, \code{solver} (\code{"pcg"}, \code{"direct"}, \code{"gauss-seidel"} or \code{"jacobi"}),
    \code{transformation} (\code{"auto"}, \code{"canonical"}, \code{"triangular"} or \code{"none"}), \code{reliability},
    \code{tolerance}, \code{max_iterations}, \code{memory} and \code{threads}. \code{rank} keeps that many canonical
    variates of \code{var_animal}. \code{inbreeding = FALSE} follows Henderson's simple rules. \code{strict = TRUE} makes
    any warning an error. A \link{single-step} store is fitted with \eqn{H} in place of \eqn{A}, unless
    \code{effect = "additive"}.}
  \item{random}{The variances of the other random terms, as in \code{list(pen = 15, "ped(dam)" = 8)}. A name is what
    stands after a bar. A term that the formula lacks is added.}
  \item{weights}{Positive numbers, by which each record's residual covariance is divided: a column's name, a vector, or
    as in \code{\link{lm}} an expression in the columns, such as \code{1 / n}.}
}
\details{
  A trait, a fixed variable or a variable before a bar is any \R expression that gives one column. As in
  \code{\link{lm}}, a column of numbers, dates, times or time differences is a covariate, with a slope per day for a
  \code{Date}, per second for a \code{POSIXct}, and per unit for a \code{difftime}. \code{sex:age} is a slope for each
  class. \code{legendre(days, 3, 5, 305)} is the normalised Legendre polynomials up to order 3, over the days 5 to 305.

  A factor's levels are its labels, without the spaces around them, and sorted. Its own order of levels,
  \code{relevel}, \code{ordered} and contrasts are ignored.

  \code{missing} names codes for a missing value, such as -99; 0 is one for traits only. They apply to the columns before
  an expression is evaluated, so \code{log(count)} with \code{missing = 0} leaves out a count of 0, and keeps one of 1.
  A computed class that equals a code is an error.

  The animal's effect is always in the model. After a bar come the names of columns, and these functions of them:
  \tabular{ll}{
    \code{(1 | litter)}, \code{(1 | herd:year)} \tab Independent classes \cr
    \code{(1 | ped(id))} \tab The animal's effect \cr
    \code{(1 | ped(dam))} \tab A maternal effect, uncorrelated with it \cr
    \code{(1 | ped(id, dam))} \tab Both, correlated \cr
    \code{(1 | ped(sire + 0.5 * mgs))} \tab One effect on several animals \cr
    \code{(1 | permanent(id))} \tab A permanent environment \cr
    \code{(1 | sire_gamete(id))}, \code{(1 | dam_gamete(id))} \tab One parent's gamete \cr
    \code{(1 | dominance(id))}, \code{(1 | AD(id))} \tab One of \code{var_effects} \cr
    \code{(1 + age | id)}, \code{(age || id)} \tab A random regression, correlated or not
  }
  Any other term is an error that names it, such as an offset, or one of several columns like \code{poly(age, 2)}.
}
\value{
  A list: \code{breeding_values} and \code{reliabilities}, with a row for each animal and a column for each of
  \code{columns}; \code{fixed} and \code{random}, with a matrix for each other effect that has a column for each of
  \code{traits}; \code{records}, \code{iterations} and \code{residual}. The \code{columns} are the traits, unless the
  animal's term has several effects, such as \code{weight} and \code{weight:dam}. The largest factor takes the mean, and
  each other's first level is 0. A run that does not converge is an error.
}
\seealso{\code{\link{fixef}} and \code{\link{ranef}} take the result.}
\examples{
ped <- pedigree(sire = c(NA, NA, 1, 1, 4, 5), dam = c(NA, NA, 2, NA, 3, 2), label = 1:6)
gains <- data.frame(calf = 3:6, sex = c("m", "f", "f", "m"), gain = c(4.5, 2.9, 3.9, 3.5))
fit <- blup(ped, gain ~ sex, gains, "calf", var_animal = 20, var_residual = 40)
fit
fit$breeding_values
}
