library(testthat)
library(ainvstore)

test_check("ainvstore")
