"""The paper's experiment: the test persons' lifetimes, the tax on them, and its studies."""
