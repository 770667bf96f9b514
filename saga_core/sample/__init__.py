"""From the panel to restricted, split and scaled histories."""
