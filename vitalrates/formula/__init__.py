"""R-style formulas: text to terms to design matrices. Private to the library."""
