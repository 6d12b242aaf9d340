from cutfeec.cli import main

raise SystemExit(main())
