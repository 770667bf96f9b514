"""The forecasters. Each is fitted, saved, loaded, and turns histories into draws."""
