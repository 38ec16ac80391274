from gridhedge.cli import main

raise SystemExit(main())
