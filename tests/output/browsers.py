"""Chromium and Firefox behind one face, for pages that are opened from disk. Neither reaches the network."""

import base64
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from tests.support import require

DESKTOP, PHONE = (1300, 900), (375, 667)

_NO_CALLS_HOME = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "app.normandy.enabled": False,
    "app.update.disabledForTesting": True,
    "browser.region.update.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.malware.enabled": False,
    "browser.safebrowsing.phishing.enabled": False,
    "browser.safebrowsing.downloads.enabled": False,
    "browser.newtabpage.enabled": False,
    "datareporting.healthreport.uploadEnabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "datareporting.usage.uploadEnabled": False,
    "toolkit.telemetry.enabled": False,
    "dom.push.connection.enabled": False,
    "extensions.update.enabled": False,
    "extensions.systemAddon.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
}
_MAP_IS_READY = (
    "() => new Promise(function wait(done) { window.geofap ? done() : setTimeout(wait, 20, done) })"
)


class Browser:
    def open_map(self, path, size):
        self.open(path, size)
        self.run(_MAP_IS_READY)


class Chromium(Browser):
    def __init__(self, browser):
        self.page = browser.new_context(offline=True).new_page()

    def open(self, path, size=DESKTOP):
        self.page.set_viewport_size({"width": size[0], "height": size[1]})
        self.page.goto(path.as_uri())

    def run(self, function, argument=None):
        return self.page.evaluate(function, argument)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def screenshot(self):
        return self.page.screenshot()

    def pdf(self, paper="A4"):
        return self.page.pdf(format=paper)


class Firefox(Browser):
    def __init__(self, driver):
        self.driver = driver

    def open(self, path, size=DESKTOP):
        self.driver.get("about:blank")
        viewport = {"width": size[0], "height": size[1]}
        self.driver.browsing_context.set_viewport(
            context=self.driver.current_window_handle, viewport=viewport
        )
        self.driver.get(path.as_uri())

    def run(self, function, argument=None):
        return self.driver.execute_script(f"return ({function})(arguments[0])", argument)

    def press(self, *keys):
        from selenium.webdriver import ActionChains, Keys

        codes = {"ArrowDown": Keys.DOWN, "ArrowUp": Keys.UP}
        codes |= {"Enter": Keys.ENTER, "Escape": Keys.ESCAPE, "Tab": Keys.TAB}
        ActionChains(self.driver).send_keys(*(codes.get(key, key) for key in keys)).perform()

    def screenshot(self):
        return self.driver.get_screenshot_as_png()

    def pdf(self, paper="A4"):
        from selenium.webdriver.common.print_page_options import PrintOptions

        options = PrintOptions()
        options.page_width, options.page_height = {"A4": (21.0, 29.7), "Letter": (21.59, 27.94)}[paper]
        options.shrink_to_fit, options.background = False, True
        return base64.b64decode(self.driver.print_page(options))


@contextmanager
def started_firefox():
    firefox, geckodriver = shutil.which("firefox"), shutil.which("geckodriver")
    require(firefox and geckodriver, "needs firefox and geckodriver on the PATH")
    from selenium import webdriver

    options = webdriver.FirefoxOptions()
    # conda-forge's is a script, and geckodriver wants the program itself.
    program = Path(firefox).resolve().parent / "FirefoxApp" / "firefox"
    options.binary_location, options.enable_bidi = str(program if program.exists() else firefox), True
    options.add_argument("-headless")
    for name, value in _NO_CALLS_HOME.items():
        options.set_preference(name, value)
    # With the driver named, Selenium looks for none online. Firefox heeds a settings server only if told to.
    environment = os.environ | {"MOZ_REMOTE_SETTINGS_DEVTOOLS": "1", "MOZ_CRASHREPORTER_DISABLE": "1"}
    service = webdriver.FirefoxService(executable_path=geckodriver, env=environment)
    with webdriver.Firefox(options=options, service=service) as driver:
        yield Firefox(driver)
