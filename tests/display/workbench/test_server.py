"""The command, and what the server refuses."""

import http.client
import os
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import pytest

from pvlab.display.workbench import server
from pvlab.display.workbench.dropped import MOST_BYTES
from pvlab.store.folder import Store
from tests.display.workbench.helpers import as_csv, made_curve


def fetch(address, method="GET", path="/", headers=None):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)
    try:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_the_command_prints_its_address_and_listens_on_loopback_only(tmp_path):
    command = [sys.executable, "-m", "pvlab", "view", "--port", "0", "--no-browser"]
    environment = {**os.environ, "PVLAB_STORE": "absent"}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            address = process.stdout.readline().strip()
            status, page = fetch(address)
            sockets = psutil.Process(process.pid).net_connections()
        finally:
            process.terminate()
    assert status == 200 and b"Simulator" in page
    # On Windows, a virtual environment's Python only launches the one that listens.
    assert os.name == "nt" or {s.laddr.ip for s in sockets} == {"127.0.0.1"}
    assert not list(tmp_path.iterdir())


def test_a_taken_port_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = cli("view", "--no-browser", "--port", port)
    assert outcome.status == 1
    assert f"Port {port} is already in use" in outcome.err


def test_the_usual_port_gives_way_and_the_browser_is_opened(cli, monkeypatch):
    from queue import Queue
    from types import SimpleNamespace

    from pvlab.cli.commands import view

    opened, seen = Queue(), []

    def interrupt(_):
        seen.append(opened.get(timeout=30))
        raise KeyboardInterrupt

    monkeypatch.setattr("webbrowser.open", opened.put)
    monkeypatch.setattr(view, "time", SimpleNamespace(sleep=interrupt))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(view, "_USUAL_PORT", taken.getsockname()[1])
        outcome = cli("view")
    assert seen == [outcome.out.strip()] and outcome.status == 130
    assert "already in use, so the workbench takes another" in outcome.err


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr(server, "find_spec", lambda name: name != "plotly")
    outcome = cli("view", "--no-browser")
    assert outcome.status == 1
    assert "plotly not found" in outcome.err and '".[web]"' in outcome.err


def test_a_store_that_is_a_file_is_refused(cli, tmp_path):
    (tmp_path / "runs").touch()
    outcome = cli("view", "--no-browser", "--port", 0)
    assert outcome.status == 2 and "Cannot read the store" in outcome.err


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:9", "Origin": "http://127.0.0.1:9"}, 200),
        ({"Host": "localhost:9", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example:9"}, 403),
        ({"Host": "127.0.0.1:9@other.example"}, 403),
        ({"Host": "other.example", "X-Forwarded-Host": "localhost"}, 403),
        ({"Host": "localhost:9", "Origin": "http://other.example"}, 403),
        ({"Host": "localhost:9", "Origin": "http://localhost:10"}, 403),
        ({"Host": "localhost:9", "Origin": "null"}, 403),
    ],
)
def test_foreign_hosts_and_origins_are_refused_everywhere(client, headers, status):
    for path in ("/", "/main.js"):
        with client.get(path, headers=headers) as response:
            assert response.status_code == status
    assert client.post("/api/runs", json={}, headers=headers).status_code == status


def test_another_site_may_link_to_the_page_but_embed_nothing(client):
    headers = {"Sec-Fetch-Site": "cross-site"}
    assert client.get("/main.js", headers=headers).status_code == 403
    with client.get("/", headers=headers) as page:
        assert page.status_code == 200
        policy = page.headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)


def test_only_the_page_is_served_and_an_upload_is_refused_by_its_length(store):
    run = store.add([made_curve()]).path.name
    with server.serve(store.path) as address:
        for path in ("/../routes.py", "/..%2froutes.py", "/..%5croutes.py", f"/{run}"):
            assert fetch(address, path=path)[0] == 404
        too_long = {"Content-Length": str(MOST_BYTES + 1)}
        assert fetch(address, "POST", "/api/drop?name=a.csv", too_long)[0] == 413
        assert fetch(address, "POST", "/api/_fitted")[0] == 404
    with pytest.raises(ConnectionError):
        fetch(address)


def test_no_name_reaches_a_run_outside_the_store(ask, store, tmp_path):
    outside = Store(tmp_path / "other").add([made_curve()]).path
    store.add([made_curve(device=str(outside))])
    for name in (outside, outside.with_suffix(""), f"../other/{outside.stem}", "last", "", "\0"):
        for call in ("run", "sweeps", "fit", "live", "positions"):
            assert "There is no run" in ask(call, 400, run=str(name))["error"]


def test_no_link_is_followed(ask, store, tmp_path):
    other = Store(tmp_path / "other")
    ended = other.add([made_curve()]).path
    store.path.mkdir()
    with other.start("log") as journal:
        try:
            for target in other.path.iterdir():
                (store.path / target.name).symlink_to(target)
        except OSError:
            pytest.skip("this user may not make links")
        assert ask("news")["live"] == []
        assert ask("runs")["stored"] == 0
        for path in (ended, journal.path):
            assert "There is no run" in ask("live", 400, run=path.stem)["error"]


@pytest.mark.parametrize("name", ["../../up.csv", "C:\\up.csv", "CON", "данные.csv", "*", "."])
def test_an_upload_is_kept_nowhere_whatever_its_name(client, tmp_path, monkeypatch, name):
    scratch = tmp_path / "a" / "b"
    scratch.mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    response = client.post("/api/drop", query_string={"name": name}, data=as_csv(made_curve()))
    assert response.json["sweeps"] == 1
    assert set(tmp_path.rglob("*")) == {scratch, scratch.parent}


@pytest.mark.parametrize(
    "body", ["", "[]", "{", '{"sweep": -1}', '{"x": 1}', pytest.param("[" * 50_000, id="deep")]
)
def test_a_malformed_question_is_refused(client, body):
    for call in ("runs", "fit", "simulate"):
        response = client.post(f"/api/{call}", data=body, content_type="application/json")
        assert response.status_code == 400 and response.json["error"]
