"""`levframe lab` as a user meets it: the real command, and Chromium."""

import http.client
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import levframe
from levframe.lab.live.workspace import UPLOAD_LIMIT
from levframe.store.folder import read_attributes

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
COMMAND = [sys.executable, "-c", "from levframe.cli import main; main()"]
PATIENCE = 180  # Seconds, for a cold compiler on a busy machine.
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def until(condition):
    limit = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < limit
        time.sleep(0.05)
    return found


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if find_spec("nicegui") is None:
        pytest.skip("needs the lab extra")
    folder = tmp_path_factory.mktemp("lab")
    trap = {
        "model": "paul",
        "v_ac": "60 V",
        "frequency": "10 kHz",
        "r0": "1 mm",
        "z0": "4 mm",
        "u_endcap": "2 V",
        "kappa": 0.25,
    }
    bead = {"material": "silica", "radius": "80 nm", "charge": 300}
    tables = {"run": {"duration": "0.2 s", "seed": 1}, "gas": {"pressure": "1e-3 mbar"}}
    (folder / "trap.toml").write_text(tomli_w.dumps({**tables, "particles": {"bead": bead}, "forces": {"trap": trap}}))
    errors = tmp_path_factory.mktemp("log") / "stderr"
    with errors.open("w") as log:
        command = [*COMMAND, "lab", "trap.toml", "--port", "0", "--no-browser"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True)
    try:
        address = re.search(r"http://(127\.0\.0\.1:\d+)", process.stdout.readline())
        assert address, errors.read_text()
        yield address[1], folder
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert "Traceback" not in errors.read_text(), errors.read_text()
    finally:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright, from the dev extra")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield launched
        launched.close()


class Lab:
    def __init__(self, page):
        self.page = page

    def wait(self, condition):
        """`v` is what the page has on show."""
        self.page.wait_for_function(
            f"() => {{ const v = window.lab?.views; try {{ return {condition}; }} catch {{}} }}", polling=50
        )

    def value(self, expression):
        return self.page.evaluate(f"() => {{ const v = window.lab.views; return {expression}; }}")

    def frames(self, count):
        self.wait(f"lab.frames > {self.value('lab.frames') + count}")

    def runs_on(self):
        """For particles that are held still: once their trails are full, there are no new frames to count."""
        for _ in range(2):
            self.wait(f"JSON.stringify(v.t_int) != {json.dumps(self.value('JSON.stringify(v.t_int)'))}")

    def control(self, name):
        return self.page.get_by_label(name, exact=True)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def pick(self, text):
        self.page.locator(".q-menu").get_by_text(text, exact=True).click()

    def choose(self, path, text):
        self.control(path).click()
        self.pick(text)

    def type(self, path, text):
        self.control(path).fill(text)
        self.control(path).press("Enter")

    def sees(self, selector, pattern):
        self.page.locator(selector).filter(has_text=re.compile(pattern)).first.wait_for()

    def upload(self, click, name, content):
        with self.page.expect_file_chooser() as chooser:
            click()
        chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": content})

    def open(self, name, tables):
        self.press("open a scenario")
        self.upload(
            lambda: self.pick("Upload a scenario, with its tables…"), f"{name}.toml", tomli_w.dumps(tables).encode()
        )
        self.sees(".opened", name)

    def download(self, text):
        self.press("Download")
        with self.page.expect_download() as download:
            self.pick(text)
        return download.value.suggested_filename, Path(download.value.path()).read_bytes()


@pytest.fixture
def lab(browser, server):
    page, problems = browser.new_page(viewport={"width": 1440, "height": 900}), []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: server[0] in request.url or problems.append(request.url))
    page.goto(f"http://{server[0]}")
    lab = Lab(page)
    lab.wait("lab.frames > 3")
    yield lab
    page.context.close()
    assert problems == []


def test_feedback_cools_and_levframe_run_repeats_it(lab, tmp_path):
    lab.wait("v.t_com.lines[0].values[0] > 20")
    lab.press("add feedback")
    lab.pick("cold_damping")
    lab.sees('[data-path="feedback.loop.rate"] .problem', "missing")
    lab.type("feedback.loop.rate", "3000")
    lab.wait("v.t_com.lines[0].values.at(-1) < 2")  # 300 K × 4.3/3000, and micromotion.
    lab.type("forces.trap.v_ac", "80")
    lab.wait("Math.abs(v.stability.points[0].at[0] - 0.413) < 0.005")
    lab.press("Pause")
    lab.page.get_by_role("button", name="Start").wait_for()
    name, content = lab.download("This experiment, for levframe run")
    (tmp_path / name).write_bytes(content)
    subprocess.run([*COMMAND, "run", name, "-o", "again.zarr", "--quiet"], cwd=tmp_path, check=True)
    again = levframe.open(tmp_path / "again.zarr")
    until(lambda: again.position[-1, 0].values.tolist() == lab.value("v.particles.places"))
    table = np.genfromtxt(lab.download("Latest samples (CSV)")[1].splitlines(), delimiter=",", skip_header=1)
    np.testing.assert_array_equal(table[:, 3:6], again.position[-len(table) :, 0, 0])


def test_a_bad_value_is_marked_as_text_and_the_run_goes_on(lab):
    lab.type("forces.trap.r0", "<img src=x>")
    lab.sees('[data-path="forces.trap.r0"].bad .problem', "<img src=x>")
    lab.type("forces.trap.kappa", "0.5")
    lab.wait("v.status.log.includes('forces.trap.kappa = 0.5')")
    lab.frames(5)
    assert lab.page.locator("img").count() == 0
    lab.type("forces.trap.r0", "1.1")
    lab.wait("v.apparatus.traps[0].r0 == 1.1e-3")
    lab.page.locator(".bad").wait_for(state="detached")


def test_a_charge_that_jumps_is_charted_and_outlasts_an_edit(lab, paul):
    tables = {**paul, "dynamics": {"jumps": {"model": "charging", "gain": 2000, "loss": 500}}}
    lab.open("charging", tables)
    lab.page.get_by_role("tab", name="Dynamics").click()
    lab.wait("v.variable.lines[0].values.at(-1) > 304")
    lab.type("dynamics.jumps.loss", "0")
    lab.wait("v.status.log.includes('loss = 0')")
    lab.frames(10)
    assert np.diff(lab.value("v.variable.lines[0].values")).min() >= -2
    lab.press("add dynamics")
    lab.pick("fluctuation")
    lab.choose("dynamics.fluctuation.key", "forces.trap.r0")
    lab.page.get_by_placeholder("(mm)", exact=True).wait_for()


def test_swapping_the_radiation_model(lab):
    bead = {"material": "silica", "radius": "100 nm", "t_int": "600 K"}
    tables = {
        "run": {"duration": "1 ms", "integrator": "thermal"},
        "gas": {"pressure": 0},
        "particles": {"<b>hot": bead},
    }
    lab.open("hot", tables)
    radiated = "v.heat.lines.find((line) => line.label == 'radiation').values.at(-1)"
    lab.wait(f"Math.abs({radiated} / -2.65e-11 - 1) < 0.3")
    lab.runs_on()  # Before the first step, a swap would need no caveat.
    lab.choose("radiation.model", "gray")
    lab.sees(".caveat", "replay begins later")
    gray = "0.1 * 5.670374e-8 * 4 * Math.PI * 1e-14 * (300 ** 4 - v.t_int.lines[0].values.at(-1) ** 4)"
    lab.wait(f"Math.abs({radiated} / ({gray}) - 1) < 1e-3")
    lab.sees(".legend", "<b>hot")
    assert lab.page.locator("b").count() == 0


def test_spectra_move_the_mean_wavelength_and_the_efficiency(lab, crystal, emission_line, rerun):
    lab.open("crystal", crystal)
    lab.upload(lambda: lab.press("upload emission"), "huge.csv", bytes(UPLOAD_LIMIT + 1))
    lab.sees(".q-notification", "20 MiB at most")
    lab.upload(lambda: lab.press("upload emission"), "wrong.csv", b"no numbers here")
    lab.sees('[data-path^="particles.crystal.emission"] .problem', "wrong.csv")
    lab.upload(lambda: lab.press("upload emission"), "line.csv", emission_line)
    lab.sees('[data-text="wavelength"]', "990.00 nm")
    lab.sees('[data-text="efficiency"]', r"\+2\.62 %")  # 0.996 × 1020/990 − 1
    lab.runs_on()
    assert rerun(*lab.download("This experiment, for levframe run")).heat_laser[-1] < 0
    lab.press("Gaussian bands")
    lab.type("particles.crystal.emission.bands.0.width", "1 nm")
    lab.type("particles.crystal.emission.bands.0.center", "1030")
    lab.sees('[data-text="wavelength"]', "1030.00 nm")
    lab.sees('[data-text="efficiency"]', r"−1\.37 %")
    lab.press("add particles.crystal.emission.bands")
    lab.type("particles.crystal.emission.bands.1.center", "970")
    lab.sees('[data-text="wavelength"]', "999.10 nm")  # The harmonic mean.
    lab.control("particles.crystal.emission.bands.1.center").fill("980")  # No Enter: the click must not lose it.
    lab.press("remove particles.crystal.emission.bands.0")
    lab.sees('[data-text="wavelength"]', "980.00 nm")


class SlowLine:
    """The page's socket, on which the server's messages can be held back."""

    def __init__(self, page):
        self.held = None
        page.route_web_socket(re.compile("_nicegui_ws"), self._connect)
        page.reload()

    def _connect(self, socket):
        self._socket = socket
        socket.connect_to_server().on_message(self._pass_on)

    def _pass_on(self, message):
        if self.held is None:
            self._socket.send(message)
        else:
            self.held.append(message)

    def release(self):
        while self.held:
            self._socket.send(self.held.pop(0))
        self.held = None


@pytest.mark.parametrize("entered", [True, False], ids=["entered", "half typed"])
def test_what_is_typed_while_a_form_gains_rows_is_kept(lab, crystal, entered):
    line = SlowLine(lab.page)
    lab.wait("lab.frames > 3")
    bands = {"model": "bands", "bands": [{"center": "1030 nm", "width": "1 nm"}]}
    lab.open("bands", {**crystal, "particles": {"crystal": {**crystal["particles"]["crystal"], "emission": bands}}})
    lab.sees('[data-text="wavelength"]', "1030.00 nm")
    path = "particles.crystal.emission.bands"
    lab.control(f"{path}.0.center").wait_for()
    line.held = []
    lab.press(f"add {path}")
    until(lambda: lab.value("true") and any(f"{path}.1.center" in str(message) for message in line.held))
    lab.control(f"{path}.0.center").fill("970" if entered else "97")
    if entered:
        lab.page.keyboard.press("Enter")
    line.release()
    lab.control(f"{path}.1.center").wait_for()
    if not entered:
        lab.page.keyboard.type("0\n")
    lab.sees('[data-text="wavelength"]', "999.10 nm")


def test_a_sweep_shows_its_curve(lab):
    lab.page.get_by_role("tab", name="Sweep").click()
    for name, text in {"from": "1", "to": "10", "points": "1", "duration": "10 ms"}.items():
        lab.type(f"sweep {name}", text)
    lab.press("Sweep")
    lab.sees(".sweep-controls .problem", "points: must be from 2")
    lab.type("sweep points", "3")
    lab.press("Sweep")
    lab.wait("v.sweep.places.length == 3")
    assert lab.value("v.sweep.lines[2].values") == pytest.approx([300] * 3, rel=0.3)


def test_a_closed_tab_stops_and_completes_its_recording(lab, server):
    lab.press("Record")
    lab.wait("v.status.recording")
    lab.frames(5)
    lab.page.close()
    store = server[1] / "trap-1.zarr"
    until(lambda: read_attributes(store)["status"] == "complete")
    assert np.isfinite(levframe.open(store).position[1:]).all()
    assert sorted(path.name for path in server[1].iterdir()) == ["trap-1.zarr", "trap.toml"]


SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": 22 * "A" + "==",
}
SOCKET_PATH = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "/static/lab.css", {}, 200),
        ("GET", "/static/lab.css", {"Host": "localhost:9000"}, 200),
        ("GET", "/", {"Host": "lab.invalid"}, 403),
        ("GET", "/", {"Host": "localhost.invalid"}, 403),
        ("GET", "/", {"Origin": "http://lab.invalid"}, 403),
        ("GET", "/", {"Origin": "http://127.0.0.1:1"}, 403),
        ("GET", "/", {"Origin": "null"}, 403),
        ("GET", "/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
        ("GET", "/static/../layout.py", {}, 404),
        ("GET", "/trap.toml", {}, 404),
        ("GET", SOCKET_PATH, SOCKET, 101),
        ("GET", SOCKET_PATH, {**SOCKET, "Origin": "http://lab.invalid"}, 403),
        ("POST", "/_nicegui/client/a/upload/1", {"Content-Length": str(2 * UPLOAD_LIMIT)}, 413),
        ("POST", "/_nicegui/client/a/upload/1", {"Transfer-Encoding": "chunked"}, 413),
    ],
)
def test_only_its_own_page_is_served(server, method, path, headers, status):
    connection = http.client.HTTPConnection(server[0], timeout=PATIENCE)
    connection.request(method, path, headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_a_port_in_use_is_bad_input(server):
    done = subprocess.run(
        [*COMMAND, "lab", "--no-browser", "--port", server[0].partition(":")[2]], capture_output=True, text=True
    )
    assert (done.returncode, "--port: cannot listen" in done.stderr) == (2, True)


def test_without_the_extra_it_says_how_to_install_it():
    script = f"import sys; sys.modules['nicegui'] = None; {COMMAND[2]}"
    done = subprocess.run([sys.executable, "-c", script, "lab"], capture_output=True, text=True)
    assert (done.returncode, 'pip install ".[lab]"' in done.stderr) == (2, True)
