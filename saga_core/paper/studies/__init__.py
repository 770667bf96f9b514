"""The paper's ablations, robustness checks, placebos and analyses, which `saga study` runs."""
