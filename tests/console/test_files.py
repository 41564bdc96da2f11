import httpx
import pytest

from app.console.routes import _policy
from app.service_settings import ServiceSettings


def test_the_pages_files_are_open_to_all_cached_by_content_and_the_only_ones_served(live):
    with httpx.Client(base_url=live.url, trust_env=False) as client:
        page, script = client.get("/"), client.get("/console/main.js")
        assert script.headers["content-type"].startswith("text/javascript")
        for etag, status in ((script.headers["etag"], 304), (page.headers["etag"], 200)):
            assert client.get("/console/main.js", headers={"If-None-Match": etag}).status_code == status
        assert client.get("/console/..%2Froutes.py").status_code == 404
        assert "of-the-tiles" not in f"{page.text}{page.headers}{client.get('/console/setup').text}"


def test_the_policy_lets_in_pictures_from_the_tiles_host_and_nothing_else(street, live, tile_server):
    def policy(text):
        return dict(rule.split(" ", 1) for rule in text.split("; "))

    strict, tiled = (
        policy(each.client.get("/").headers["content-security-policy"]) for each in (street, live)
    )
    assert set(strict.values()) == {"'none'", "'self'", "'script'", "default"}
    assert tiled == strict | {"img-src": f"'self' data: {tile_server.url}"}
    assert policy(_policy("https://{s}.maps.example/{z}/{x}/{y}"))["img-src"].endswith(
        " https://*.maps.example"
    )


@pytest.mark.parametrize(
    ("origin", "given", "credit", "warns"),
    [
        ("https://tile.openstreetmap.org", None, "© OpenStreetMap contributors", False),
        ("https://tile.openstreetmap.org", "", "© OpenStreetMap contributors", False),
        ("http://{s}.tile.OSM.org", "Ace Cabs", "© OpenStreetMap contributors, Ace Cabs", True),
        ("http://tile.openstreetmap.org:80", *["Ace, © OpenStreetMap contributors"] * 2, True),
        ("http://{s}.openstreetmap.org.example", None, "Map: openstreetmap.org.example", False),
        ("http://tiles.example", "Ace Cabs", "Ace Cabs", False),
    ],
)
def test_openstreetmaps_tiles_keep_their_credit_and_want_https(caplog, origin, given, credit, warns):
    settings = ServiceSettings(map_tiles=origin + "/{z}/{x}/{y}.png", map_attribution=given)
    assert settings.map_credit == credit
    assert ("forbids http://" in caplog.text) == warns
