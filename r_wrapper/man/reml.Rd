\name{reml}
\alias{reml}
\alias{summary.ainvstore_reml}
\alias{logLik.ainvstore_reml}
\alias{nobs.ainvstore_reml}
\title{Variances by REML}
\description{
  Estimates the variances of a mixed model by restricted maximum likelihood, with average information, and predicts
  breeding values with them. The model is that of \code{\link{blup}}, without its variances.
}
\usage{
reml(store, formula, data, animal = NULL, ..., permanent = FALSE, effects = NULL,
     random = NULL, weights = NULL, start = list())

\method{summary}{ainvstore_reml}(object, ...)
\method{logLik}{ainvstore_reml}(object, REML = TRUE, ...)
\method{nobs}{ainvstore_reml}(object, use.fallback = FALSE, ...)
}
\arguments{
  \item{store, formula, data, animal, weights}{As in \code{\link{blup}}.}
  \item{...}{\code{rank}, the highest that the animal's covariance matrix may have; \code{tolerance}, the step in
    standard errors at which the rounds stop; \code{max_iterations}, the most rounds; and \code{effect},
    \code{inbreeding}, \code{reliability}, \code{memory}, \code{threads} and \code{strict} as in \code{\link{blup}}.
    The methods take none.}
  \item{permanent}{\code{TRUE} adds a permanent environment effect.}
  \item{effects}{The names of further effects of the store, such as \code{"dominance"}, or of dense ones such as
    \code{"AD"}.}
  \item{random}{Further random terms, each as it would stand after a bar: \code{c("litter", "ped(dam)")}.}
  \item{start}{Variances to start from, named as in the result's \code{variances}.}
  \item{REML}{Only \code{TRUE}: there is no other likelihood.}
  \item{use.fallback}{Has no effect, since the count is always known.}
  \item{object}{A result of \code{reml}.}
}
\value{
  A list with all that \code{\link{blup}} returns but the solver's \code{residual}, so that \code{\link{fixef}} and
  \code{\link{ranef}} take it. Its \code{iterations} are the rounds. It also has:
  \item{variances, standard_errors}{For \code{animal}, each further term and \code{residual}: a number, or a matrix for
    several traits or effects. A value that the boundary fixes has the standard error \code{NaN}.}
  \item{components}{The names of each matrix's rows.}
  \item{heritabilities, heritability_errors}{For each trait, and for each further genetic effect on it.}
  \item{correlations, correlation_errors}{For each matrix.}
  \item{at_boundary}{The terms whose variance is 0, or whose matrix is singular. They draw a warning.}
  \item{log_likelihood, log_likelihood_no_constant}{As \pkg{lme4} has it, and as \pkg{gremlin} has it.}
  \item{rounds}{The \code{log_likelihood} and the \code{variances} of the start, and after each round.}

  \code{summary} gives the data frames \code{variances}, \code{covariances} and \code{heritabilities}, and prints them
  with the fixed effects. \code{nobs} counts the values of all the traits. The degrees of freedom of \code{logLik} count
  the fixed effects and the variances, as in \pkg{lme4}. It and \code{AIC} compare only models with the same records and
  fixed effects.

  No convergence is an error of class \code{ainvstore_ConvergenceError}, and variances that cannot be told apart are one
  of class \code{ainvstore_DataError}.
}
\references{
  Gilmour, A. R., Thompson, R. and Cullis, B. R. (1995). \emph{Biometrics} \bold{51}, 1440--1450.
}
\examples{
ped <- pedigree(sire = rep(NA, 3), dam = rep(NA, 3), label = c("a", "b", "c"))
yields <- data.frame(id = rep(c("a", "b", "c"), each = 2), milk = c(1, 3, 5, 7, 9, 11))
fit <- reml(ped, milk ~ (1 | ped(id)), yields)
summary(fit)
AIC(fit)
}
