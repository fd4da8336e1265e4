"""The files of statistical packages, whose codes may have labels."""
