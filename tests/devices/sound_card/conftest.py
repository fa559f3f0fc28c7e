import os
import re
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3] / ".venv" / "pipewire"
LIB = ROOT / "usr" / "lib" / (sysconfig.get_config_var("MULTIARCH") or "")
ALSA_CONF = f"""
pcm_type.pipewire.lib "{LIB}/alsa-lib/libasound_module_pcm_pipewire.so"
pcm.default {{ type pipewire playback_node "-1" capture_node "-1" }}
pcm.pulse.type pulse
"""


class PipeWire:
    """A private PipeWire, with no hardware. In a process with `env`, PortAudio's `default` is its ALSA client."""

    def __init__(self, folder, wait_until):
        Path(folder, "alsa.conf").write_text(ALSA_CONF)
        self._processes, self._wait_until = [], wait_until
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(("PULSE_", "PIPEWIRE_"))}
        self.env |= dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME"), folder)
        self.env |= dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), f"unix:path={folder}/no")
        self.env |= {
            "PULSE_SERVER": f"unix:{folder}/pulse/native",
            "ALSA_CONFIG_PATH": f"{folder}/alsa.conf",
            "LD_LIBRARY_PATH": str(LIB),
            "SPA_PLUGIN_DIR": f"{LIB}/spa-0.2",
            "PIPEWIRE_MODULE_DIR": f"{LIB}/pipewire-0.3",
            "PIPEWIRE_CONFIG_DIR": f"{ROOT}/usr/share/pipewire",
            "WIREPLUMBER_MODULE_DIR": f"{LIB}/wireplumber-0.4",
            "WIREPLUMBER_DATA_DIR": f"{ROOT}/usr/share/wireplumber",
            "WIREPLUMBER_CONFIG_DIR": f"{folder}/wireplumber",
            "DISABLE_RTKIT": "1",
        }
        # The session manager as Debian sets it up, less what needs D-Bus, and its search for hardware.
        subprocess.run(["cp", "-rL", ROOT / "usr/share/wireplumber", folder], check=True)
        for name in ("main.lua.d/90-enable-all.lua", "wireplumber.conf"):
            lines = (path := Path(folder, "wireplumber", name)).read_text().splitlines()
            path.write_text("\n".join(line for line in lines if not re.search("_monitor|_access|bluetooth.lua", line)))

    def start(self):
        self.daemon = self.launch(ROOT / "usr/bin/pipewire")
        self._wait_until(Path(self.env["XDG_RUNTIME_DIR"], "pipewire-0").exists)
        self.launch(ROOT / "usr/bin/wireplumber")
        self.launch(ROOT / "usr/bin/pipewire-pulse")
        self._wait_until(lambda: subprocess.run(["pactl", "info"], env=self.env, capture_output=True).returncode == 0)
        self._wait_until(lambda: self.pactl("get-default-sink") == "auto_null")  # the session manager is at work

    def pactl(self, *words):
        return subprocess.check_output(["pactl", *words], env=self.env, text=True).strip()

    def plug(self, name, path, positions="mono"):
        """Adds a source that plays a file, and returns what unplugs it."""
        layout = f"channel_map={positions}"
        self.pactl("load-module", "module-null-sink", f"sink_name={name}-chest", layout)
        self.launch("paplay", "--latency-msec=500", "-d", f"{name}-chest", f"--channel-map={positions}", path)
        return self.replug(name, positions)

    def replug(self, name, positions="mono"):
        options = f"source_name={name}", f"master={name}-chest.monitor", f"channel_map={positions}"
        module = self.pactl("load-module", "module-remap-source", *options, f"master_channel_map={positions}")
        self._wait_until(lambda: name in self.pactl("list", "short", "sources").split())
        return lambda: self.pactl("unload-module", module)

    def prefer(self, name):
        self.pactl("set-default-source", name)
        self._wait_until(lambda: self.pactl("get-default-source") == name)

    def launch(self, *command):
        self._processes.append(subprocess.Popen(command, env=self.env, stderr=subprocess.DEVNULL))
        return self._processes[-1]

    def stop(self):
        for process in reversed(self._processes):
            process.kill()
            process.wait()


@pytest.fixture
def pipewire(require, wait_until):
    for program in ("pactl", "paplay"):
        require(program)
    if not (ROOT / "usr/bin/pipewire").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs tests/devices/sound_card/unpack-pipewire run")
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are too long for a socket's name
        server = PipeWire(folder, wait_until)
        try:
            server.start()
            yield server
        finally:
            server.stop()
