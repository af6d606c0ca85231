"""The memory and the cores that a process may really use."""

import subprocess
import sys

import pytest

import sem_ale as sa
from sem_ale._support import limits

VERSION_2 = {
    "proc/self/cgroup": "0::/job/step/task",
    "sys/fs/cgroup/job/memory.max": "100000000",
    "sys/fs/cgroup/job/step/memory.max": "max",
    "sys/fs/cgroup/job/step/cpu.max": "350000 100000",
    "sys/fs/cgroup/job/step/task/cpu.max": "max 100000",
}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/job/step\n3:cpu,cpuacct:/job\n2:cpuset:/",
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "100000000",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
    "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "300000",
    "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_nested_control_groups(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert limits.usable_cores() == 3
    with pytest.raises(sa.InputError, match=r"may use 0\.1 GiB"):
        sa.Mesh.box([(0, 1)] * 3, 6, 7)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_ulimit(flag):
    script = "import sem_ale as sa; sa.Mesh.box([(0, 1)] * 3, 16, 7)"
    command = f"ulimit {flag} 2500000; OPENBLAS_NUM_THREADS=1 '{sys.executable}' -c '{script}'"
    assert (
        "InputError" in subprocess.run(command, shell=True, capture_output=True, text=True).stderr
    )
