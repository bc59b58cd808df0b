test_that("a store answers as its pedigree does", {
  folder <- tempfile()
  dir.create(folder)
  before <- setwd(folder)
  on.exit(setwd(before))
  write.csv(ped2DF(six()), "herd.csv")
  store <- quiet(buildStore("herd.csv", "herd.h5", memory = "512MB", effects = "gametic"))
  expect_true(file.exists(file.path(folder, "herd.h5")))
  expect_error(buildStore("herd.csv", "herd.h5"), "force = TRUE", class = "ainvstore_StoreError")
  expect_identical(openStore("herd.h5")$animals, 6L)
  expect_output(print(store), "6 animals")
  expect_identical(getAInv(store), getAInv(six()))
  expect_identical(getAInv(store, effect = "gametic"), getAInv(six(), effect = "gametic"))
  expect_identical(inbreeding(store), inbreeding(six()))
  expect_identical(getASubset(store, c("6", "2")), getASubset(six(), c(6, 2)))
  expect_matrix(readMM(quiet(exportStore(store, "a.mtx", "mtx"))), unname(as.matrix(getAInv(store))))
  for (format in c("blupf90", "asreml", "wombat")) {
    cells <- read.table(quiet(exportStore(store, format, format)), skip = as.integer(format == "wombat"))
    expect_matrix(sparseMatrix(cells$V1, cells$V2, x = cells$V3, symmetric = TRUE), unname(as.matrix(getAInv(store))))
  }
  expect_message(store <- updateStore(store, data.frame(id = 7, sire = 6, dam = 6)), "1 animal added")
  expect_identical(inbreeding(store)[7], 0.5625)
  expect_gt(file.size(reportStore(store, "report.html")), 10000)
})

test_that("public pedigrees match their references", {
  for (name in c("holstein", "potato", "deep")) {
    frame <- read.csv(public_file(paste0(name, ".csv")))
    expected <- read.csv(public_file(paste0(name, ".inbreeding.csv")), colClasses = c("character", "double"))
    cells <- read.csv(public_file(paste0(name, ".triplets.csv")), colClasses = c("character", "character", "double"))
    inverse <- quiet(getAInv(frame))
    rows <- lapply(list(expected$id, cells$id1, cells$id2), match, rownames(inverse))
    expect_lt(max(abs(quiet(inbreeding(frame))[rows[[1]]] - expected$inbreeding)), 1e-12)
    reference <- sparseMatrix(pmin(rows[[2]], rows[[3]]), pmax(rows[[2]], rows[[3]]), x = cells$value, symmetric = TRUE)
    expect_lt(max(abs(inverse - reference)), 1e-10)
  }
})

test_that("an update can be tried, and taken back", {
  store <- buildStore(six(), tempfile(fileext = ".h5"))
  on.exit(unlink(store$path))
  change <- data.frame(id = c(6, 7), sire = c(5, 6), dam = c(NA, 6))
  tried <- quiet(updateStore(store, change, dry_run = TRUE))
  expect_identical(c(tried$added, tried$corrected), c(1L, 1L))
  expect_identical(inbreeding(store), inbreeding(six()))
  expect_identical(inbreeding(quiet(updateStore(store, change)))[6:7], c(0, 0.5))
  expect_identical(getAInv(quiet(updateStore(store, undo = TRUE))), getAInv(six()))
  expect_true(verifyStore(store, memory = "300MB"))
  store <- quiet(updateStore(store, quiet(pedigree(sire = 6, dam = 6, label = 7))))
  expect_identical(inbreeding(store), c(inbreeding(six()), 0.5625))
})

test_that("no output replaces the source of a store", {
  source <- tempfile(fileext = ".csv")
  write.csv(ped2DF(six()), source)
  store <- quiet(buildStore(source, tempfile(fileext = ".h5")))
  on.exit(unlink(c(source, store$path)))
  expect_error(exportStore(store, source, "inbreeding"), "would destroy", class = "ainvstore_UsageError")
  expect_error(reportStore(store, source), "would destroy")
  expect_error(buildStore(store, source, force = TRUE), "would destroy")
  store <- buildStore(quiet(readPedigree(source)), store$path, force = TRUE)
  expect_error(exportStore(store, source, "map"), "would destroy")
  expect_output(exportStore(store, "-", "map"), "number,id\n1,1\n")
  expect_output(exportStore(six(), "-", "map"), "number,id\n1,1\n")
  expect_error(exportStore(quiet(readPedigree(source)), source, "map"), "would destroy")
  expect_output(exportStore(store, "/dev/stdout", "map"), "number,id\n1,1\n")
})

test_that("an index that is out of range is an error, and no crash", {
  for (position in c(2000000000L, -5L)) {
    ped <- six()
    ped@sire[3] <- position
    for (use in list(getAInv, ped2DF, function(x) prunePed(x, 6))) {
      expect_error(use(ped), "the sire of 3", class = "ainvstore_DataError")
    }
  }
  effect <- customEffect(c("u", "v"), matrix(c(0, 0.5, 0, 0), 2), c(1, 1))
  effect$j <- 2000000000L
  expect_error(getAInv(effect), "not a valid sparse matrix", class = "ainvstore_DataError")
})
