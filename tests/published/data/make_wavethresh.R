# Writes wavethresh.csv. Run with Rscript in this folder.
suppressMessages(library(wavethresh))
x <- as.numeric(treering)[1:512]
s <- ewspec(x, filter.number = 1, family = "DaubExPhase", WPsmooth = FALSE)$S
rows <- list(
  means = sapply(8:0, function(level) mean(accessD(s, level = level))),
  haar = ipndacw(-9, filter.number = 1, family = "DaubExPhase"),
  d4 = ipndacw(-6, filter.number = 2, family = "DaubExPhase"),
  la8 = ipndacw(-6, filter.number = 4, family = "DaubLeAsymm"),
  psi = PsiJ(-3, filter.number = 2, family = "DaubExPhase")[[3]]
)
text <- sapply(rows, function(values) paste(sprintf("%.15g", values), collapse = ","))
writeLines(paste(names(rows), text, sep = ","), "wavethresh.csv")
