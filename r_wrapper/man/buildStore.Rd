\name{buildStore}
\alias{buildStore}
\alias{openStore}
\alias{updateStore}
\alias{exportStore}
\alias{reportStore}
\title{Stores on Disk}
\description{
  A store is one HDF5 file with a pedigree, its inbreeding and its inverses. It is built within a memory budget, and
  \code{\link{getAInv}}, \code{\link{inbreeding}}, \code{\link{getASubset}} and the others take it in place of a pedigree.
}
\usage{
buildStore(source, path, effects = list(), ...)
openStore(path)
updateStore(store, source, ...)
exportStore(store, path, format, ...)
reportStore(store, path, ...)
}
\arguments{
  \item{source}{A path, a data frame, a pedigree or a store. For \code{updateStore}, the new and corrected rows.}
  \item{path}{The file to write or open.}
  \item{effects}{Further effects to store: names as for \code{\link{getAInv}}, or results of \code{\link{customEffect}}.}
  \item{store}{A store or its path.}
  \item{format}{\code{"inbreeding"}, \code{"triplets"}, \code{"parquet"}, \code{"mtx"}, \code{"blupf90"}, \code{"asreml"},
    \code{"wombat"}, \code{"npz"}, \code{"pedigree"}, \code{"map"} or \code{"contributions"}.}
  \item{...}{For all but \code{openStore}, \code{memory} (such as \code{"1GB"}) and \code{scratch}. For building and
    updating, also \code{threads}, \code{scheduler} and the reading options of \link{ainvstore-package}. For building,
    \code{force}, \code{method} and \code{recombination}. For exporting, \code{effect}, \code{numbering} and
    \code{spreadsheet_safe}.}
}
\value{
  A store: a list with \code{path}, \code{animals}, \code{mean_inbreeding}, \code{log_det_a} and the rest of its summary.
  \code{exportStore} and \code{reportStore}, which writes an HTML page, give \code{path} invisibly.
}
\examples{
calves <- data.frame(id = c("cal", "cy"), sire = "ben", dam = c("bea", "cal"))
store <- buildStore(calves, tempfile(fileext = ".h5"))
store <- updateStore(store, data.frame(id = "di", sire = "ben", dam = "cy"))
store
setNames(inbreeding(store), getIds(store))
unlink(store$path)
}
