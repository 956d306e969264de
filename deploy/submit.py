"""The `mrip` command, for `ray submit`. It works in ~/model on the cluster's head.

ray rsync-up deploy/machines.yaml examples/ '~/model/'
ray submit deploy/machines.yaml deploy/submit.py -- run single_server.py:queue --precision 0.01
ray rsync-down deploy/machines.yaml '~/model/mrip-runs/' mrip-runs/
"""

import os
import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path.home() / "model"
    folder.mkdir(exist_ok=True)
    os.chdir(folder)
    os.environ.setdefault("RAY_ADDRESS", "auto")  # fail, rather than run on the head alone
    os.execv(sys.executable, [sys.executable, "-P", "-m", "mrip", *sys.argv[1:]])
