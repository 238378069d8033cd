"""Puts the libraries that a wheel needs into it, with their licences. Usage: repair_wheel.py WHEEL FOLDER"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from auditwheel import policy, repair
from auditwheel.libc import Libc
from auditwheel.main import main
from auditwheel.wheeltools import InWheel

# auditwheel takes these to be on every machine, and a server or a container often lacks them.
NOT_EVERYWHERE = ("libX", "libICE", "libSM", "libGL", "libexpat", "libglib", "libgobject", "libgthread", "libatomic")
# NVIDIA's libraries and Open CASCADE are the machine's own, where it has any.
LEFT_OUT = ("libcu[bdfs]*", "libnv*", "libTK*")
GATHER_LICENCES = Path(__file__).resolve().parents[1] / "cmake/gather_licences"


def add_libraries(wheel: str, folder: Path) -> list[Path]:
    """Writes a wheel into the folder, and returns the files that it took in."""
    policies = json.loads(policy._POLICY_JSON_MAP[Libc.GLIBC].read_text())
    for entry in policies:
        entry["lib_whitelist"] = [name for name in entry["lib_whitelist"] if not name.startswith(NOT_EVERYWHERE)]
    (own := folder / "policy.json").write_text(json.dumps(policies))
    policy._POLICY_JSON_MAP[Libc.GLIBC] = own
    # auditwheel runs patchelf, which was installed beside it.
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    sys.argv[1:] = ["repair", *(f"--exclude={name}" for name in LEFT_OUT), f"--wheel-dir={folder}", wheel]
    # Its own list of packages lacks those that Debian files under /lib.
    with mock.patch.object(repair, "copylib", wraps=repair.copylib) as copied:
        if main():
            sys.exit("auditwheel failed.")
    return sorted({call.args[0] for call in copied.call_args_list})


def add_licences(wheel: Path, libraries: list[Path], target: Path) -> None:
    with InWheel(wheel, target) as root:
        (metadata,) = root.glob("*.dist-info")
        folder = metadata / "licenses"
        (root / "emilens/share/doc/emilens/licences").rename(folder)
        subprocess.run([GATHER_LICENCES, folder, *libraries], check=True)


if __name__ == "__main__":
    plain, wheel_folder = sys.argv[1], Path(sys.argv[2]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        taken = add_libraries(plain, Path(scratch))
        (repaired,) = Path(scratch).glob("*.whl")
        wheel_folder.mkdir(parents=True, exist_ok=True)
        add_licences(repaired, taken, whole := Path(scratch, "whole.zip"))
        print(shutil.move(whole, wheel_folder / repaired.name))
