# The messages between R and Python; ainvstore/r/wire.py describes them.

wire_kinds <- c("NULL", "logical", "integer", "double", "character", "list")

# Text of unknown encoding in a C locale is taken to be UTF-8, and comes back unmarked as it went.
as_utf8 <- function(x) {
  locale <- l10n_info()
  if (!locale[["MBCS"]] && !locale[["Latin-1"]] && .Platform$OS.type != "windows") {
    bare <- Encoding(x) == "unknown" & validUTF8(x) & grepl("[^\001-\177]", x, useBytes = TRUE)
    session$unmarked <- isTRUE(session$unmarked) || any(bare)
    Encoding(x[bare]) <- "UTF-8"
  }
  x <- enc2utf8(x)
  if (!all(validUTF8(x))) {
    fail(sprintf("element %d is not valid text in its encoding", which(!validUTF8(x))[1]), "DataError")
  }
  if (anyNA(x)) x[is.na(x)] <- ""
  x
}

write_value <- function(x, con) {
  kind <- match(typeof(x), wire_kinds)
  if (is.na(kind)) fail(sprintf("a value of type %s cannot be used here", typeof(x)), "UsageError")
  if (is.character(x)) x <- as_utf8(x)
  writeBin(kind - 1L, con, endian = "little")
  writeBin(if (is.character(x)) sum(nchar(x, "bytes") + 1) else as.double(length(x)), con, endian = "little")
  if (is.list(x)) {
    write_value(if (is.null(names(x))) as.character(seq_along(x)) else names(x), con)
    for (item in x) write_value(item, con)
  } else if (!is.null(x)) {
    writeBin(as.vector(x), con, endian = "little", useBytes = TRUE)
  }
}

read_text <- function(con, bytes) {
  data <- readBin(con, "raw", bytes)
  text <- readBin(data, "character", sum(data == as.raw(0)))
  if (!isTRUE(session$unmarked)) Encoding(text) <- "UTF-8"
  text
}

read_value <- function(con) {
  kind <- wire_kinds[readBin(con, "integer", endian = "little") + 1L]
  size <- readBin(con, "double", endian = "little")
  switch(kind,
    "NULL" = NULL,
    character = read_text(con, size),
    list = {
      labels <- read_value(con)
      stats::setNames(lapply(seq_len(size), function(k) read_value(con)), labels)
    },
    readBin(con, kind, size, endian = "little")
  )
}

encode <- function(x) {
  con <- rawConnection(raw(), "wb")
  on.exit(close(con))
  write_value(x, con)
  rawConnectionValue(con)
}

decode <- function(bytes) {
  con <- rawConnection(bytes, "rb")
  on.exit(close(con))
  read_value(con)
}
