"""Gmsh has one state for a whole process, and resets its signal handlers. So it gets its own."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ..errors import InputError, MeshError


def ask_gmsh(user: str, task: str, **arguments: Any) -> dict[str, Any]:
    """The answer of a function of the worker. `user` is what needs Gmsh, for a message."""
    script = Path(__file__).with_name("_gmsh_worker.py")
    with tempfile.TemporaryDirectory() as folder:
        reply = Path(folder, "reply.json")
        done = subprocess.run(
            [sys.executable, script, task, reply],
            input=json.dumps(arguments).encode(),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # A first Ctrl-C lets a step finish, with its remesh.
            start_new_session=task == "filled",
        )
        if not reply.exists():
            cause = "" if done.returncode else ", as it does on Exit. Take that out of the script"
            raise MeshError(f"Gmsh ended with the status {done.returncode}{cause}")
        answer = json.loads(reply.read_text())
    if "missing" in answer:
        raise InputError(f"{user} needs Gmsh: install the 'gmsh' extra ({answer['missing']})")
    if "error" in answer:
        raise MeshError(f"Gmsh could not mesh this shape: {answer['error']}")
    return answer
