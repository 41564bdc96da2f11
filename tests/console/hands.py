"""What a dispatcher does on the page, and where they look."""

from tests.support.processes import wait_for


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def tab(page, name):
    return page.get_by_role("tab", name=name)


def rows(page):
    return page.locator("#list [role=option]")


def figure(page, name):
    return page.locator(f"#headline-{name} .figure")


def on_map(page, right=0, down=0):
    """A pixel of the page, counted from the map's centre."""
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down


def sign_in(page, key="of-the-operator"):
    page.locator("#key").fill(key)
    press(page, "Open the desk")


def type_keys(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def first_of(held, page):
    """The first call that a route has held back. Routes run only while Playwright is being called."""
    return wait_for(lambda: page.evaluate("new Promise(requestAnimationFrame)") and held, "a call")[0]


def hold(page, pattern):
    """Holds back the calls to some addresses, and gives the list that they are put in."""
    held = []
    page.route(pattern, lambda route: held.append(route))
    return held


def lose_answer(page, pattern, act):
    """Does something whose call reaches the service, and whose answer never comes back."""
    held = hold(page, pattern)
    act()
    first_of(held, page).fetch()
    held[0].abort()
    page.unroute(pattern)
