"""Starting a second Python, to use another core."""

import subprocess
import sys
from collections.abc import Callable


def start_process(
    function: Callable[[], None], stdout: int = subprocess.DEVNULL
) -> subprocess.Popen[bytes] | None:
    """Another Python that runs `function`, and reads from a pipe. None if it cannot be started."""
    # With this process's own search path, so that it loads this geofap and none of the user's files.
    module, name = function.__module__, function.__name__
    program = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import {name}; {name}()"
    command = [sys.executable, "-P", "-c", program, *map(str, sys.path)]
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=stdout, stderr=subprocess.DEVNULL)
    except OSError:
        return None
