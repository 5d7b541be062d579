# Writes waveslim.csv: what R's waveslim gives for the first values of R's treering.
# Run it in this folder with `Rscript make_waveslim.R`. Each line is a key, then the numbers.
library(waveslim)
out <- file("waveslim.csv", "w")
put <- function(key, values) {
  writeLines(paste(c(key, sprintf("%.14g", values)), collapse = ","), out)
}
for (wavelet in c("haar", "d4", "d6", "la8", "la16")) {
  x <- as.numeric(treering)[1:77]
  for (boundary in c("periodic", "reflection")) {
    put(paste("modwt", wavelet, boundary), unlist(modwt(x, wavelet, 4, boundary)))
  }
  put(paste("mra", wavelet), unlist(mra(x, wavelet, 3, "modwt", "reflection")))
  w <- dwt(as.numeric(treering)[1:128], wavelet, 3)
  # Haar has no boundary coefficients, but brick.wall would still blank one.
  if (wavelet != "haar") w <- brick.wall(w, wavelet, method = "dwt")
  put(paste("dwt", wavelet), na.omit(unlist(w)))
  for (n in c(1001, 7979)) {
    w <- brick.wall(modwt(as.numeric(treering)[1:n], wavelet, 6), wavelet)
    put(paste("variance", wavelet, n), unlist(wave.variance(w, "eta3")[1:6, ]))
  }
}
close(out)
