def test_the_pages_files_are_open_to_all_cached_by_content_and_the_only_ones_served(serve):
    client = serve(operator_keys="secret").client
    page, script = client.get("/"), client.get("/console/main.js")
    assert page.headers["content-security-policy"].startswith("default-src 'none'")
    assert "unsafe" not in page.headers["content-security-policy"]
    assert script.headers["content-type"].startswith("text/javascript")
    assert (
        client.get("/console/main.js", headers={"If-None-Match": script.headers["etag"]}).status_code == 304
    )
    assert client.get("/console/main.js", headers={"If-None-Match": page.headers["etag"]}).status_code == 200
    assert client.get("/console/..%2Froutes.py").status_code == 404
