import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.api.conftest import emptied
from tests.support.browser import PATIENCE_MS
from tests.support.plans import publish
from tests.support.redis_server import RedisServer
from tests.support.service import Service
from tests.support.street import Street

SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True},
}
TILE = b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"><circle r="99"/></svg>'


@pytest.fixture
def screen():
    return "desktop"


@pytest.fixture
def page(browser, screen):
    """Fails the test if a script throws, or anything breaks the content security policy."""
    faults = []
    with browser.new_context(**SCREENS[screen], timezone_id="America/Sao_Paulo") as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        yield page
    assert faults == []


@pytest.fixture(scope="session")
def tile_server():
    """Its `asked` has the path and the referrer of each request."""

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers["Referer"]))
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(TILE)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def _offline(tmp_path_factory, redis_server):
    settings = {"redis_url": redis_server.url, "name": "desk", "currency": "INR", "timezone": "Asia/Kolkata"}
    with Service(tmp_path_factory.mktemp("desk"), "--replay", silent_after_s=7200, **settings) as service:
        yield service


@pytest.fixture
def street(_offline, redis_server):
    """An empty market under `--replay`, with no plan, keys or tiles. Its `url` is the page's."""
    street = Street(emptied(_offline, redis_server.client))
    street.url = _offline.url
    return street


@pytest.fixture(scope="session")
def _live(tmp_path_factory, tile_server):
    folder = tmp_path_factory.mktemp("live")
    settings = {
        "name": "live",
        "operator_keys": "of-the-operator",
        "rider_keys": "of-a-rider",
        "currency": "kr",
        "map_tiles": f"{tile_server.url}/{{z}}/{{x}}/{{y}}.svg?key=of-the-tiles",
        "map_attribution": "© <b>Made-up</b> Maps",
    }
    with RedisServer(folder / "redis") as redis, Service(folder, redis_url=redis.url, **settings) as service:
        service.redis, service.client.headers["X-API-Key"] = redis, "of-the-operator"
        yield service


@pytest.fixture
def live(_live):
    """An empty live market with keys and tiles, and no time zone. Its `redis` is its own."""
    emptied(_live, _live.redis.client)
    return _live


@pytest.fixture
def activate(redis_server, market_name):
    """Makes a plan the market's active one."""

    def publish_plan(plan):
        with ThreadPoolExecutor() as thread:  # This one's event loop is Playwright's.
            thread.submit(publish, plan, redis_server.url, market_name).result()

    return publish_plan
