# REML of herd + animal by gremlin. It prints a line when its input is read, and then its seconds and its variances.

suppressMessages(library(gremlin))
inverse <- as(as(Matrix::readMM(commandArgs(TRUE)[1]), "generalMatrix"), "CsparseMatrix")
dimnames(inverse) <- list(seq_len(nrow(inverse)), NULL)
records <- read.csv(commandArgs(TRUE)[2])
records$animal <- factor(records$id, levels = seq_len(nrow(inverse)))
records$herd <- factor(records$herd)
cat("ready\n")
flush(stdout())

taken <- system.time(fit <- gremlin(y ~ herd, ~animal, ginverse = list(animal = inverse), data = records, v = 0))
cat("\n", sprintf("%.17g", c(taken[["elapsed"]], summary(fit)$varcompSummary[, "Estimate"])), "\n")
