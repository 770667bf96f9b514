"""One file for each command of the API. `cli` only parses arguments and prints."""
