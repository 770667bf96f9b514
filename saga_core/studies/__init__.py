"""The paper's studies: changes to the settings, and analyses of a finished run."""
