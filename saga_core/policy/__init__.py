"""Tax and pensions: dated law, reforms of it, and the rules that apply it to lives."""
