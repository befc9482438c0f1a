#!/usr/bin/env python3
"""Copy the compiler's module files into the prefix. `meson install` runs this."""

import os
import shutil
import sys
from pathlib import Path

source, folder = sys.argv[1:]
target = Path(os.environ["MESON_INSTALL_DESTDIR_PREFIX"], folder)
target.mkdir(parents=True, exist_ok=True)
for module in Path(source).glob("*.mod"):
    shutil.copy2(module, target)
