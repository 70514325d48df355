"""`python -m boundwise.runners` is the `boundwise` command."""

from boundwise.runners.cli import main

raise SystemExit(main())
