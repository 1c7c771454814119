import sys

from jaxtide.cli.main import main

sys.exit(main())
