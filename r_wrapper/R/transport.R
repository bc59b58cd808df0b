# The one seam between R and Python. Inside rpy2, `session$bridge` calls Python in-process.
# In any other session a worker does, which R starts as a child and reaches on the loopback interface.

session <- new.env()
session$files <- list()

python_settings <- function() {
  recorded <- system.file("python", package = "ainvstore")
  settings <- if (nzchar(recorded)) readLines(recorded) else c(Sys.which("python3"), "")
  if (nzchar(Sys.getenv("AINVSTORE_PYTHON"))) settings[1] <- Sys.getenv("AINVSTORE_PYTHON")
  settings
}

# R puts the system's libraries first, among which may be another Python's.
with_library_path <- function(path, code) {
  before <- Sys.getenv("LD_LIBRARY_PATH", NA)
  if (!is.na(before)) {
    Sys.setenv(LD_LIBRARY_PATH = path)
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
  }
  code
}

start_worker <- function() {
  settings <- python_settings()
  # closeAllConnections() goes by number, and closing the pipe waits for the worker. So the socket must be closed
  # first, and this keeps a lower number for it.
  reserved <- rawConnection(raw())
  command <- paste(shQuote(settings[1]), "-P -m ainvstore.r.worker", Sys.getpid())
  process <- with_library_path(settings[2], pipe(command, "r"))
  greeting <- strsplit(c(readLines(process, 1), "")[1], " ")[[1]]
  close(reserved)
  if (length(greeting) != 3) {
    close(process)
    fail(sprintf(
      "the Python package ainvstore did not start with '%s'. Run `ainvstore install-r` again, or set AINVSTORE_PYTHON.",
      settings[1]
    ))
  }
  socket <- socketConnection("127.0.0.1", as.integer(greeting[1]), blocking = TRUE, open = "r+b", timeout = 3600)
  writeBin(charToRaw(greeting[2]), socket)
  list(socket = socket, process = process, pid = as.integer(greeting[3]), owner = Sys.getpid())
}

is_open <- function(con) {
  as.integer(con) %in% getAllConnections() && identical(attr(getConnection(con), "conn_id"), attr(con, "conn_id"))
}

stop_worker <- function() {
  worker <- session$worker
  session$worker <- NULL
  if (is.null(worker)) return(invisible())
  if (worker$owner != Sys.getpid()) {
    # A fork must leave its parent's worker alone, so it keeps those connections from being collected.
    session$inherited <- c(session$inherited, list(worker))
    return(invisible())
  }
  if (is_open(worker$socket)) {
    # A fork may hold the socket open too, so say goodbye as well.
    try(suppressWarnings(if (!isTRUE(worker$sending)) writeBin(-1, worker$socket, endian = "little")), silent = TRUE)
    close(worker$socket)
  }
  if (is_open(worker$process)) suppressWarnings(close(worker$process))
}

live_worker <- function() {
  worker <- session$worker
  # An idle worker sends nothing, so a socket that can be read is one that has been closed.
  if (is.null(worker) || worker$owner != Sys.getpid() || !is_open(worker$socket) ||
        socketSelect(list(worker$socket), timeout = 0)) {
    stop_worker()
    session$worker <- start_worker()
  }
  session$worker
}

ask_worker <- function(request) {
  socket <- live_worker()$socket
  answered <- FALSE
  on.exit(if (!answered) stop_worker())
  session$worker$sending <- TRUE
  sent <- tryCatch({
    writeBin(c(writeBin(as.double(length(request)), raw(), endian = "little"), request), socket)
    TRUE
  }, error = function(e) FALSE)
  session$worker$sending <- FALSE
  while (sent && !socketSelect(list(socket), timeout = 0.1)) Sys.sleep(0)
  size <- if (sent) readBin(socket, "double", endian = "little")
  reply <- if (length(size)) readBin(socket, "raw", size)
  answered <- length(size) == 1 && length(reply) == size
  if (!answered) fail("the Python worker died, perhaps for lack of memory; the next call starts another")
  reply
}

ask_bridge <- function(request) {
  reply <- session$bridge(request)
  if (!length(reply)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  reply
}

fail <- function(text, kinds = character()) {
  stop(errorCondition(text, class = c(paste0("ainvstore_", kinds, recycle0 = TRUE), "ainvstore_error")))
}

warn <- function(text) warning(warningCondition(text, class = "ainvstore_warning"))

exchange <- function(operation, arguments) {
  session$unmarked <- FALSE
  version <- as.character(getNamespaceVersion("ainvstore"))
  request <- encode(list(version = version, folder = getwd(), operation = operation, arguments = arguments))
  decode(if (is.null(session$bridge)) ask_worker(request) else ask_bridge(request))
}

# Return a reply's value, having passed on its notes, warnings and error.
deliver <- function(reply) {
  for (k in seq_along(reply$said)) {
    if (reply$levels[k] == "note") {
      message(reply$said[k])
    } else {
      warn(reply$said[k])
    }
  }
  if (!is.null(reply$error)) fail(reply$error, setdiff(reply$kinds, "AinvstoreError"))
  reply$value
}

ask <- function(operation, ...) {
  deliver(exchange(operation, list(...)))
}

.onUnload <- function(libpath) { # nolint: object_name_linter. R chooses this name.
  stop_worker()
}
