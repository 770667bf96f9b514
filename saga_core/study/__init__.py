"""A study's settings: `settings` joins the sections, and `file` reads them from TOML."""
