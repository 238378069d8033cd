"""Puts the libraries that a wheel needs into it. Run by `./run wheel`, with auditwheel's own arguments."""

import json
import sys
import tempfile
from pathlib import Path

from auditwheel import policy
from auditwheel.libc import Libc
from auditwheel.main import main

# auditwheel takes these to be on every machine, and a server or a container often lacks them.
NOT_EVERYWHERE = ("libX", "libICE", "libSM", "libGL", "libexpat", "libglib", "libgobject", "libgthread", "libatomic")

if __name__ == "__main__":
    policies = json.loads(policy._POLICY_JSON_MAP[Libc.GLIBC].read_text())
    for entry in policies:
        entry["lib_whitelist"] = [name for name in entry["lib_whitelist"] if not name.startswith(NOT_EVERYWHERE)]
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump(policies, file)
        file.flush()
        policy._POLICY_JSON_MAP[Libc.GLIBC] = Path(file.name)
        sys.exit(main())
