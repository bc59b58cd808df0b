# as(ped, "data.frame") has the labels as row names, and the parents as row positions, which look just like IDs.
# It must equal the frame of pedigreeTools, so it carries no mark; the session remembers the latest ones instead.

frames_remembered <- 20

position_frame <- function(ped) data.frame(sire = ped@sire, dam = ped@dam, row.names = ped@label)

remember_positions <- function(frame) {
  session$position_frames <- utils::head(c(list(frame), session$position_frames), frames_remembered)
}

# pedigreeTools replaces our as(), so the last pedigree counts too.
known_positions <- function() {
  frames <- lapply(session$position_frames, function(x) list(sire = x$sire, dam = x$dam, label = row.names(x)))
  last <- session$last_pedigree
  c(frames, if (!is.null(last)) list(list(sire = last@sire, dam = last@dam, label = last@label)))
}

has_row_labels <- function(frame) is.character(attr(frame, "row.names"))

has_integer_parents <- function(frame) {
  could_be_positions <- function(x) is.integer(x) && !is.object(x) && all(x >= 1, na.rm = TRUE)
  could_be_positions(frame[["sire"]]) && could_be_positions(frame[["dam"]])
}

# Whether a column other than the parents holds just these values.
has_column_of <- function(frame, values) {
  holds_them <- function(column) {
    column <- as_ids(column)
    length(column) == length(values) && isTRUE(column[1] == values[1]) && isTRUE(all(column == values))
  }
  any(vapply(as.list(frame)[!names(frame) %in% c("sire", "dam")], holds_them, NA))
}

# Whether the frame has rows of a known one: any of them under their row names, or all in order beside their labels.
# A column of the rows' own positions, as in frame$id <- seq_len(n), renumbers the animals, and the parents are IDs.
has_rows_of <- function(frame, known) {
  rows <- if (has_row_labels(frame)) match(row.names(frame), known$label) else seq_along(known$sire)
  if (length(rows) != nrow(frame) || anyNA(rows)) return(FALSE)
  if (!identical(frame[["sire"]], known$sire[rows]) || !identical(frame[["dam"]], known$dam[rows])) return(FALSE)
  !has_column_of(frame, rows) && (has_row_labels(frame) || has_column_of(frame, known$label))
}

names_its_animals <- function(frame) {
  "id" %in% names(frame) || has_column_of(frame, row.names(frame)) || has_column_of(frame, seq_len(nrow(frame)))
}

# What the values alone say that the parents are: "ids", "positions" or "either".
parents_are <- function(frame) {
  if (!has_row_labels(frame) || !parents_come_first(frame$sire, frame$dam) || names_its_animals(frame)) return("ids")
  parents <- setdiff(c(frame$sire, frame$dam), NA)
  rows <- match(as.character(parents), row.names(frame))
  if (identical(rows, parents)) return("ids")
  if (all(is.na(rows)) && length(frame) == 2) "positions" else "either"
}

with_labels_as_parents <- function(frame, labels) {
  parents <- setdiff(c(frame$sire, frame$dam), NA)
  if (identical(labels[parents], as.character(parents))) return(frame)
  message("sire and dam are taken as row positions, as in as(ped, \"data.frame\")")
  frame$sire <- labels[frame$sire]
  frame$dam <- labels[frame$dam]
  frame
}

with_parent_ids <- function(frame) {
  if (!has_integer_parents(frame)) return(frame)
  known <- Find(function(known) has_rows_of(frame, known), known_positions())
  if (!is.null(known)) return(with_labels_as_parents(frame, known$label))
  reading <- parents_are(frame)
  if (reading == "positions") return(with_labels_as_parents(frame, row.names(frame)))
  if (reading == "either") {
    warn(paste(
      "sire and dam are taken as IDs, but they could be row positions, as in as(ped, \"data.frame\").",
      "If they are IDs, add a column id; if not, pass the pedigree itself or ped2DF(ped)."
    ))
  }
  frame
}
