"""Print the lowest versions that pyproject.toml allows: those to `build` with, or to `run` with."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text())
project = settings["project"]
extras = project["optional-dependencies"]
if sys.argv[1] == "build":
    wanted = settings["build-system"]["requires"]
else:
    tools = [name for name in extras["dev"] if "[" not in name and "~=" not in name]
    wanted = [*project["dependencies"], *extras["cluster"], *extras["plot"], *tools]
print("\n".join(requirement.replace(">=", "==", 1) for requirement in wanted))
