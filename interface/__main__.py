"""Lets ``python -m gridhedge`` stand for the command ``gridhedge``."""

from gridhedge.cli import main

raise SystemExit(main())
