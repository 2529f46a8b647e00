"""The time that `import vitalrates` takes: python benchmarks/importing.py."""

from measuring import costs, in_turns, start_table  # isort: skip

import subprocess
import sys
from functools import partial

if __name__ == "__main__":
    starts = [
        partial(subprocess.run, [sys.executable, "-c", code], check=True)
        for code in ("import vitalrates", "import pandas", "pass")
    ]
    ours, pandas, bare = in_turns(*starts, repeats=15)
    start_table()
    costs("import vitalrates, beside import pandas", ours - bare, pandas - bare, 1.5)
