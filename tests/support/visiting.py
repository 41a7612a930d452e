"""Serving a dashboard in a test, and checking what its pages show."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import psutil
from browsing import announced_url, column
from helpers import COMMAND, started, wait_for


@contextmanager
def served(*arguments):
    with started(*COMMAND, "dashboard", *arguments, "--port=0") as process:
        url = announced_url(process)
        listening = {
            c.laddr.ip
            for c in psutil.Process(process.pid).net_connections()
            if c.status == "LISTEN"
        }
        assert listening == {"127.0.0.1"}
        yield url
        process.terminate()
        assert "Traceback" not in (errors := process.communicate(timeout=20)[1]), errors


def shows(page, source, name, expected):
    def matches():
        found = np.array(column(page, source, name), float)
        return found.shape == np.shape(expected) and np.allclose(found, expected, equal_nan=True)

    wait_for(matches, 60, 0.05)


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    return pd.read_csv(download.value.path())


def open_view(page, name):
    page.locator("header").get_by_role("button", name=name).click()
