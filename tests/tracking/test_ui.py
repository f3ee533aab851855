"""`ddsense ui` serves its owner and nobody else. The tests that act as the user `nobody` need root."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import psutil
import pytest
import uvicorn
from made_up_cubes import waterfall, write_folder
from starlette.responses import PlainTextResponse

from ddsense.tracking.ui.guard import Guard
from ddsense.tracking.ui.peers import peer_user

NOBODY = 65534
STUDY = {
    "name": "guarded",
    "grid": {"tpnr_db": "0:4:24", "nu_max_hz": 0, "pdr_db": 0, "mcs": [0, 4, 8]},
    "sampling": {"mode": "dense", "min_frames": 256, "max_frames": 256},
    "schemes": {"ofdm_symbol": {"pilot_pattern": "type2"}, "perfect_csi": {}},
}
EXPERIMENTS = "/api/2.0/mlflow/experiments/search?max_results=10"
# Every route of the installed MLflow, asked for by the given user. It prints each answer.
EVERY_ROUTE = """
import encodings.idna, http.client, json, os, re, sys
from mlflow.server import app as flask
from mlflow.server.fastapi_app import app
routes = [(method, rule.rule) for rule in flask.url_map.iter_rules() for method in rule.methods - {"HEAD"}]
routes += [(method.upper(), path) for path, methods in app.openapi()["paths"].items() for method in methods]
port, user, headers = json.loads(sys.argv[1])
os.setuid(user)
for method, route in routes:
    path = re.sub(r"<[^>]*>|{[^}]*}", "0", route)
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers=headers)
    answer = connection.getresponse()
    print(json.dumps([method, path, answer.status, answer.read().decode()]))
"""
as_root = pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="needs root on Linux")


def ask(port, path, method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()
    finally:
        connection.close()


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    """The printed links by title, and the server's processes."""
    out = tmp_path_factory.mktemp("results")
    write_folder(out, STUDY, waterfall, figures=False)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "ddsense", "ui", "--out", out, "--port", str(port)]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            links = {}
            for line in server.stdout:
                links.update(re.findall(r" +(.+?): +(http\S+)", line))
                if "Gains" in links:
                    break
            yield links, psutil.Process(server.pid).children(recursive=True)
        finally:
            server.send_signal(signal.SIGTERM)


def port_and_secret(links):
    link = urlsplit(links["Studies"])
    return link.port, parse_qs(link.query)["token"][0]


@as_root
@pytest.mark.slow
def test_another_user_is_refused_on_every_route_even_with_the_secret(ui):
    links, family = ui
    port, secret = port_and_secret(links)
    sockets = [found for process in family for found in process.net_connections("all")]
    assert {found.laddr for found in sockets if found.status == "LISTEN"} == {("127.0.0.1", port)}
    assert not any(found.laddr for found in sockets if found.family == socket.AF_UNIX)
    assert not any(secret in word for process in family for word in process.cmdline())

    with socket.create_connection(("127.0.0.1", port)) as owners:
        headers = {
            "Authorization": f"Bearer {secret}",
            "X-Forwarded-For": f"127.0.0.1:{owners.getsockname()[1]}",
        }
        command = [sys.executable, "-c", EVERY_ROUTE, json.dumps([port, NOBODY, headers])]
        printed = subprocess.check_output(
            command, text=True, env=os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"}
        )
    answers = [json.loads(line) for line in printed.splitlines()]
    assert len(answers) > 300
    assert {(status, "another user" in text) for _, _, status, text in answers} == {(403, True)}

    assistants = [(method, path) for method, path, _, _ in answers if "assistant" in path]
    assert len(assistants) > 3
    for method, path in assistants:
        assert ask(port, path, method) == (
            403,
            "MLflow's Assistant can run commands, so `ddsense ui` does not serve it.",
        )


@pytest.mark.slow
def test_the_owners_programs_need_no_secret_and_may_come_through_a_tunnel(ui):
    port, _ = port_and_secret(ui[0])
    for host in (f"127.0.0.1:{port}", "localhost:8080"):
        status, text = ask(port, EXPERIMENTS, Host=host, Origin=f"http://{host}")
        assert status == 200 and '"ddsense"' in text


@pytest.mark.slow
def test_a_browser_follows_each_printed_link(ui, browser):
    links, _ = ui
    port, secret = port_and_secret(links)
    expected = {"Studies": "guarded", "Their curves": "se_vs_doppler", "Optima": "perfect_csi 24 dB 0 Hz"}
    for title, link in links.items():
        page = browser.new_page(viewport={"width": 1600, "height": 900})
        page.route(lambda url: not url.startswith(f"http://127.0.0.1:{port}/"), lambda route: route.abort())
        page.goto(link)
        page.get_by_text(expected.get(title, "gain_db")).first.wait_for(timeout=120_000)
        if title == "Optima":
            for column in ("se", "mcs"):
                page.locator(".ag-header").get_by_text(column, exact=True).first.wait_for()
        assert secret not in page.url
        page.close()


@pytest.fixture
def other_page(tmp_path):
    """The port of an empty page, as another user of the machine might serve one."""
    (tmp_path / "index.html").write_text("<title>other</title>")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever).start()
        yield server.server_port
        server.shutdown()


@pytest.mark.slow
def test_a_page_on_another_port_can_neither_read_nor_delete_but_may_link(ui, browser, other_page):
    port, _ = port_and_secret(ui[0])
    home, before = f"http://127.0.0.1:{port}", ask(port, EXPERIMENTS)
    (ours,) = (each for each in json.loads(before[1])["experiments"] if each["name"] == "ddsense")
    deletion = {
        "method": "POST",
        "headers": {"Content-Type": "application/json"},
        "body": json.dumps({"experiment_id": ours["experiment_id"]}),
    }
    fetch = "([url, options]) => fetch(url, options).then(answer => answer.text(), () => 'refused')"
    page = browser.new_page()
    for name in ("localhost", "127.0.0.1"):
        page.goto(f"http://{name}:{other_page}/")
        assert page.evaluate(fetch, [home + EXPERIMENTS, {}]) == "refused"
        assert page.evaluate(fetch, [f"{home}/api/2.0/mlflow/experiments/delete", deletion]) == "refused"
        with page.expect_response(f"{home}/") as framed:
            page.evaluate("url => document.body.innerHTML = `<iframe src='${url}/'>`", home)
        assert framed.value.status == 403
    assert ask(port, EXPERIMENTS) == before

    with page.expect_navigation():
        page.evaluate("url => { location = url }", f"{home}/health")
    assert '"ddsense"' in page.evaluate(fetch, [home + EXPERIMENTS, {}])
    page.close()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:5000", "Origin": "http://127.0.0.1:5000"}, 200),
        ({"Host": "localhost:8080", "Origin": "http://localhost:8080"}, 200),  # through a tunnel
        ({"Host": "[::1]:8080"}, 200),
        ({"Host": "localhost:5000", "Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example:5000", "Origin": "http://other.example:5000"}, 403),
        ({"Host": "localhost.example"}, 403),
        ({"Host": "192.168.0.1"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
    ],
)
def test_the_guard_takes_only_its_own_host_and_origin(headers, status):
    with guarded_greeting(os.getuid()) as port:
        assert ask(port, "/", Authorization="Bearer the-secret", **headers)[0] == status


@contextmanager
def guarded_greeting(owner):
    """The port of a guard with this owner."""
    guard = Guard(PlainTextResponse("hello"), owner, "the-secret")
    server = uvicorn.Server(uvicorn.Config(guard, lifespan="off", proxy_headers=False, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()


@as_root
def test_through_a_forwarder_of_roots_a_program_needs_the_secret():
    with guarded_greeting(NOBODY) as port:
        for path, headers in (
            ("/", {}),
            ("/?token=", {}),
            ("/?token=%C3%A9", {"Authorization": "Bearer guess"}),
        ):
            status, text = ask(port, path, **headers)
            assert status == 403 and "MLFLOW_TRACKING_TOKEN" in text
        assert ask(port, "/", Authorization="Bearer the-secret") == (200, "hello")


@pytest.mark.slow
def test_where_no_user_can_be_told_a_browser_needs_the_link_once(browser, monkeypatch):
    monkeypatch.setattr("ddsense.tracking.ui.guard.peer_user", lambda *_: None)  # as on macOS
    with guarded_greeting(os.getuid()) as port:
        page, home = browser.new_page(), f"http://127.0.0.1:{port}/"
        assert page.goto(home).status == 403
        assert page.goto(f"{home}?token=the-secret#/view?a=1").text() == "hello"
        assert page.url == f"{home}#/view?a=1"
        assert page.goto(f"{home}elsewhere").text() == "hello"
        page.close()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("host", ["127.0.0.1", "::ffff:127.0.0.1"])
def test_a_connection_has_a_user_only_while_its_process_holds_it(host):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        try:
            client = socket.create_connection((host, address[1]))
        except OSError:
            pytest.skip("needs IPv6")
        accepted, peer = server.accept()
        with accepted:
            assert peer_user(peer, address) == os.getuid()
            client.close()
            assert peer_user(peer, address) is None
