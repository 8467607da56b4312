# Python says which marks a result's plot has, and R's own graphics draw them.

line_types <- c("-" = "solid", "--" = "dashed", ":" = "dotted")
# The last four mark the open end of an interval. R draws the character with each code.
point_types <- c(o = 19, . = 20, x = 4, "<" = 60, ">" = 62, "^" = 94, v = 118)
small <- 0.75

plot.pdsplit_result <- function(x, main = NULL, ...) {
  sketch <- ask(x, "plot")
  panels <- sketch$panels
  marks <- do.call(c, lapply(panels, `[[`, "marks"))
  key <- rev(Filter(function(mark) !is.null(mark$label), marks))
  key <- key[!duplicated(labels_of(key))]
  graphics::plot.new()
  before <- graphics::par("mar")
  on.exit(graphics::par(mar = before))

  # All lengths are inches within the figure, so that par(mfrow = ) is respected.
  size <- graphics::par("fin")
  line <- graphics::par("cin")[2] * graphics::par("cex")
  left <- min(max(vapply(panels, left_margin, 0, line)), size[1] / 2)
  title <- wrapped(if (is.null(main)) sketch$main else main, size[1] - left - line, 1)
  notes <- wrapped(sketch$notes, size[1] - line, small)
  columns <- max(1, (size[1] - left) %/% (widest(c("", labels_of(key)), small) + 3 * line))
  beneath <- c(ceiling(length(key) / columns), length(notes)) * small * line
  top <- size[2] - (length(title) + 1) * line
  room <- top - sum(beneath) - (3.6 * length(panels) + 0.9) * line
  if (room < line) refuse("The plot does not fit. Open a larger device, or plot fewer terms.")

  shares <- vapply(panels, `[[`, 0, "share")
  for (j in seq_along(panels)) {
    bottom <- top - room * shares[j] / sum(shares)
    graphics::par(mai = c(bottom, left, size[2] - top, line), new = TRUE)
    draw_panel(panels[[j]], list(...))
    if (j == 1) write_lines(title, rev(seq_along(title)) - 0.6, side = 3, size = 1)
    top <- bottom - 3.6 * line
  }
  if (length(key)) add_legend(key, min(columns, length(key)), 3.4 * line)
  start <- 3.8 + beneath[1] / line
  edge <- graphics::grconvertX(0.5 * line / size[1], "nfc")
  write_lines(notes, start + (seq_along(notes) - 1) * small, 1, small, at = edge, adj = 0)
  invisible(x)
}

labels_of <- function(marks) vapply(marks, `[[`, "", "label")

widest <- function(text, size) max(graphics::strwidth(text, "inches", cex = size))

wrapped <- function(text, inches, size) strwrap(text, inches / widest("a", size))

write_lines <- function(text, line, side, size, ...) {
  if (length(text)) graphics::mtext(text, side, line, cex = size * graphics::par("cex"), ...)
}

left_margin <- function(panel, line) {
  if (is.null(panel$yticks)) 4 * line else widest(panel$yticks$labels, 1) + 1.5 * line
}

draw_panel <- function(panel, given) {
  span <- function(axis) range(unlist(lapply(panel$marks, `[[`, axis)), finite = TRUE)
  frame <- list(xlim = span("x"), ylim = span("y"), bty = "n", mgp = c(2.2, 0.7, 0))
  stated <- c(panel[intersect(names(panel), c("xlab", "ylab", "xlim", "ylim"))], given)
  frame[names(stated)] <- stated
  if (!is.null(panel$xticks)) frame$xaxt <- "n"
  if (!is.null(panel$yticks)) frame$yaxt <- "n"
  do.call(graphics::plot, c(list(NA, type = "n"), frame))
  # A gap of -1 keeps R from leaving out the names that it finds crowded.
  ticks <- list(mgp = frame$mgp, gap.axis = -1)
  if (!is.null(panel$xticks)) do.call(graphics::axis, c(1, panel$xticks, ticks))
  if (!is.null(panel$yticks)) do.call(graphics::axis, c(2, panel$yticks, ticks, las = 1))
  for (mark in panel$marks[order(!vapply(panel$marks, is_filled, NA))]) draw(mark)
  graphics::box(bty = "l")
}

is_filled <- function(mark) mark$kind %in% c("area", "band")

style_of <- function(mark) {
  if (is_filled(mark)) {
    return(list(col = grDevices::grey(mark$shade), lty = "blank", pch = 15))
  }
  list(
    col = grDevices::grey(mark$shade),
    lty = if (is.null(mark$line)) "blank" else line_types[[mark$line]],
    pch = if (is.null(mark$point)) NA_real_ else point_types[[mark$point]]
  )
}

draw <- function(mark) {
  style <- style_of(mark)
  x <- mark[["x"]]
  y <- mark[["y"]]
  edges <- graphics::par("usr")
  switch(mark$kind,
    path = graphics::lines(x, y, type = "o", col = style$col, lty = style$lty, pch = style$pch),
    bars = graphics::segments(x[1, ], y[1, ], x[2, ], y[2, ], col = style$col),
    area = graphics::polygon(x, y, col = style$col, border = NA),
    band = graphics::rect(edges[1], y[1], edges[2], y[2], col = style$col, border = NA),
    rule = graphics::abline(h = y, v = x, col = style$col, lty = style$lty)
  )
}

add_legend <- function(marks, columns, inches_beneath) {
  styles <- do.call(Map, c(c, lapply(marks, style_of)))
  top <- graphics::grconvertY(-inches_beneath / graphics::par("pin")[2], "npc")
  graphics::legend(
    graphics::grconvertX(0.5, "npc"), top, paste0(labels_of(marks), "   "),
    col = styles$col, lty = styles$lty, pch = styles$pch,
    pt.cex = ifelse(styles$pch %in% 15, 2, 1), cex = small,
    ncol = columns, xjust = 0.5, bty = "n", xpd = NA
  )
}
