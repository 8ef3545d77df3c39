# One timed chain of stochvol on FOLDER/y.txt. The further arguments may be "student" and "leverage".
suppressMessages(library(stochvol))
arguments <- commandArgs(trailingOnly = TRUE)
y <- scan(file.path(arguments[1], "y.txt"), quiet = TRUE)
set.seed(0)
seconds <- system.time(fit <- svsample(
  y, draws = 10000, burnin = 1000, priormu = c(-10, 1), priorphi = c(20, 1.1), priorsigma = 0.1,
  priornu = if ("student" %in% arguments) 0.1 else 0, priorrho = if ("leverage" %in% arguments) c(4, 4) else NA,
  keeptime = "last", quiet = TRUE
))[["elapsed"]]
write.csv(as.matrix(para(fit)), file.path(arguments[1], "draws.csv"), row.names = FALSE)
cat(seconds, file = file.path(arguments[1], "seconds.txt"))
