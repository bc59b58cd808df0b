# A formula as the text that Python reads, in which each variable is the label of a column, in backticks.
# What a term means is for Python alone to say. `scope` holds the records, and the function that evaluates in them.

precedence <- c("|" = 1, "||" = 1, "+" = 2, "-" = 2, "*" = 3, "/" = 3, ":" = 4, "^" = 5)

backticked <- function(label) paste0("`", gsub("([`\\\\])", "\\\\\\1", label), "`")

call_text <- function(name, arguments) sprintf("%s(%s)", name, paste(arguments, collapse = ", "))

number_text <- function(number) sprintf("%.17g", as.double(number))

is_operation <- function(x) is_call_of(x, c("(", names(precedence)))

precedence_of <- function(x) if (is_operation(x) && length(x) == 3) precedence[[deparse1(x[[1]])]] else Inf

# Write out the operators and the numbers, and leave all else to `leaf_text`.
expression_text <- function(x, leaf_text) {
  if (is.numeric(x) && length(x) == 1 && is.finite(x)) return(number_text(x))
  if (!is_operation(x)) return(leaf_text(x))
  operator <- deparse1(x[[1]])
  operands <- as.list(x)[-1]
  texts <- vapply(operands, expression_text, "", leaf_text)
  if (operator == "(") return(sprintf("(%s)", texts))
  # A formula that a program has put together may lack its brackets.
  binds <- vapply(operands, precedence_of, 0)
  is_loose <- which(binds < precedence[operator] + (seq_along(texts) == length(texts)))
  texts[is_loose] <- sprintf("(%s)", texts[is_loose])
  if (length(texts) == 1) paste0(operator, texts) else paste(texts[1], operator, texts[2])
}

variable_text <- function(x, scope, convert, label = deparse1(x, backtick = FALSE)) {
  records <- scope$records
  column <- convert(scope$evaluate(x), label, records$rows)
  add_column(records, "variables", label, scope$guard(column, x, label))
  backticked(label)
}

refuse_named_arguments <- function(x) {
  if (any(nzchar(names(x)))) refuse_term(deparse1(x), "its arguments go by their places, and have no names")
}

legendre_text <- function(x, scope) {
  refuse_named_arguments(x)
  numbers <- lapply(as.list(x)[-(1:2)], function(argument) as_number(scope$evaluate(argument)))
  if (!length(numbers) || any(lengths(numbers) != 1) || !all(is.finite(unlist(numbers)))) {
    refuse_term(deparse1(x), "write legendre(COLUMN, ORDER), or legendre(COLUMN, ORDER, LOWEST, HIGHEST)")
  }
  call_text("legendre", c(variable_text(x[[2]], scope, regressor_column), number_text(numbers)))
}

regressor_text <- function(x, scope) {
  if (is_call_of(x, "legendre")) legendre_text(x, scope) else variable_text(x, scope, regressor_column)
}

# After a bar, a name is a column. A function, such as ped() or an effect of the store, is never called.
grouping_text <- function(x, scope) {
  if (is.name(x)) {
    label <- as.character(x)
    add_column(scope$records, "groupings", label, grouping_column(scope$evaluate(x), label, scope$records$rows))
    return(backticked(label))
  }
  if (!is.call(x) || !is.name(x[[1]]) || length(x) == 1 || is_call_of(x, c("$", "[", "[["))) {
    refuse_term(deparse1(x), "after a bar come the names of columns, or a function such as ped(dam)")
  }
  refuse_named_arguments(x)
  arguments <- vapply(as.list(x)[-1], expression_text, "", function(leaf) grouping_text(leaf, scope))
  call_text(backticked(as.character(x[[1]])), arguments)
}

without_brackets <- function(x) {
  while (is_call_of(x, "(")) x <- x[[2]]
  x
}

is_bar <- function(x) is_call_of(x, "(") && is_call_of(without_brackets(x), c("|", "||"))

bar_text <- function(x, scope) {
  bar <- without_brackets(x)
  regressors <- expression_text(bar[[2]], function(leaf) regressor_text(leaf, scope))
  grouping <- expression_text(bar[[3]], function(leaf) grouping_text(leaf, scope))
  sprintf("(%s %s %s)", regressors, deparse1(bar[[1]]), grouping)
}

# Part a right side into the random terms that it adds, and the rest.
split_off_bars <- function(x) {
  parts <- list()
  while (is_call_of(x, c("+", "-")) && length(x) == 3) {
    parts <- c(list(list(sign = deparse1(x[[1]]), term = x[[3]])), parts)
    x <- x[[2]]
  }
  parts <- c(list(list(sign = "+", term = x)), parts)
  is_random <- vapply(parts, function(part) part$sign == "+" && is_bar(part$term), NA)
  rest <- Reduce(function(sum, part) call(part$sign, sum, part$term), parts[!is_random], 1)
  list(bars = lapply(parts[is_random], `[[`, "term"), fixed = rest, summands = lapply(parts, `[[`, "term"))
}

# R would evaluate a bar as a logical "or", and so fit something else without a word.
check_variable <- function(x) {
  if (is_call_of(x, c("|", "||"))) {
    refuse_term(sprintf("(%s)", deparse1(x)), "a random term stands in brackets of its own, and is added to the others")
  }
  if (is_call_of(x, c("offset", "stats::offset"))) {
    refuse_term(deparse1(x), "the model takes no offset; subtract it from the trait")
  }
}

# Python refuses age^2, but R's blup() has always read it as lm() does.
note_lone_power <- function(x) {
  if (is_call_of(x, "^") && !is_operation(x[[2]]) && !identical(x[[2]], quote(.))) {
    term <- deparse1(x)
    message(sprintf("%s is just %s, as in lm(). For a power, write I(%s)", term, deparse1(x[[2]]), term))
  }
}

# A user's own function of that name, which gives one covariate, is a variable like any other.
is_our_legendre <- function(x, scope) {
  if (!is_call_of(x, "legendre")) return(FALSE)
  length(as_numbers(tryCatch(scope$evaluate(x), error = function(e) NULL))) != scope$records$rows
}

# terms() multiplies the fixed part out, since only it knows `.` and %in%, and the names that lm() gives.
fixed_texts <- function(formula, data, scope) {
  terms <- tryCatch(
    stats::terms(formula, data = data, keep.order = TRUE),
    error = function(e) fail(paste("`formula` is not valid:", conditionMessage(e)), "UsageError")
  )
  variables <- as.list(attr(terms, "variables"))[-1]
  for (variable in variables) check_variable(variable)
  intercept <- as.character(attr(terms, "intercept"))
  uses <- attr(terms, "factors")
  if (!length(uses)) return(intercept)
  texts <- character(length(variables))
  for (k in which(rowSums(uses) > 0)) {
    x <- variables[[k]]
    label <- rownames(uses)[k]
    is_polynomial <- is_our_legendre(x, scope)
    texts[k] <- if (is_polynomial) legendre_text(x, scope) else variable_text(x, scope, fixed_column, label)
  }
  c(intercept, apply(uses > 0, 2, function(is_used) paste(texts[is_used], collapse = ":")))
}

formula_text <- function(formula, data, records, codes) {
  scope <- new_scope(formula, data, records, codes, "effects")
  parts <- split_off_bars(formula[[3]])
  for (summand in parts$summands) note_lone_power(summand)
  formula[[3]] <- parts$fixed
  # A formula that terms() has made would be taken as it was before.
  attributes(formula) <- list(class = "formula", .Environment = environment(formula))
  effects <- c(fixed_texts(formula, data, scope), vapply(parts$bars, bar_text, "", scope))
  traits <- trait_columns(formula[[2]], new_scope(formula, data, records, codes, "traits"))
  for (k in seq_along(traits)) add_column(records, "variables", names(traits)[k], traits[[k]])
  paste(call_text("cbind", backticked(names(traits))), "~", paste(effects, collapse = " + "))
}
