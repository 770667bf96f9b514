"""From the user's files to one checked, deflated panel."""
