#!/usr/bin/env python
"""Run `uv run manage.py serve` to start Lamella."""

from lamella_web.manage import main

if __name__ == "__main__":
    main()
