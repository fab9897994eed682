output <- commandArgs(trailingOnly = TRUE)
if (length(output)) utils::write.csv(results, output[1], row.names = FALSE, na = "")
if (failures) stop("DISAGREES: see the lines marked FAILED.", call. = FALSE)
cat(sprintf("\nAGREES: all %d rows of hr.csv, to %g.\n", nrow(results), tolerance))
