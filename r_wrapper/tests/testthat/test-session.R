worker_id <- function() get("session", asNamespace("ainvstore"))$worker$pid

test_that("the worker is started again when it has died", {
  expected <- inbreeding(six())
  skip_if(is.null(worker_id()), "there is no worker under rpy2")
  first <- worker_id()
  tools::pskill(first, tools::SIGKILL)
  Sys.sleep(0.3)
  expect_identical(inbreeding(six()), expected)
  expect_false(worker_id() == first)
})

test_that("forks get their own answers, and leave the parent's worker alone", {
  skip_on_os("windows")
  inbreeding(six())
  first <- worker_id()
  selfed <- function(n) inbreeding(pedigree(c(NA, seq_len(n - 1)), c(NA, seq_len(n - 1)), seq_len(n)))[n]
  expect_identical(unlist(parallel::mclapply(2:5, selfed, mc.cores = 2)), 1 - 0.5^(1:4))
  expect_identical(selfed(3), 0.75)
  expect_identical(worker_id(), first)
})

test_that("Ctrl-C interrupts a long call, and the next call works", {
  skip_on_os("windows")
  n <- 400000
  line <- pedigree(c(NA, seq_len(n - 1)), rep(NA, n), seq_len(n))
  inbreeding(six(), "quaas")
  system(sprintf("(sleep 1.5; kill -INT %d)", Sys.getpid()), wait = FALSE)
  expect_identical(tryCatch(inbreeding(line, "quaas"), interrupt = function(e) "interrupted"), "interrupted")
  expect_identical(inbreeding(six())[5], 0.125)
})
