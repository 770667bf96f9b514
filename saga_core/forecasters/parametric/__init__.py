"""The econometric rivals: one state-space process, of which ar1 is the Gaussian special case."""
