"""This module shows at once what other machines have done to a shared folder.

NFS remembers for up to a minute that a name was there, or was not. Opening its folder makes the
client ask the server again (nfs(5), close-to-open consistency). On a local disk that costs little.
"""

import errno
import os
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def refresh(path: str) -> None:
    """Open the nearest folder above `path` that is known to be there."""
    while path != (path := os.path.dirname(path)):
        try:
            os.scandir(path).close()
        except OSError as error:
            if _may_be_stale(error):
                continue
        return


def freshly(action: Callable[[str], T], path: str) -> T:
    """Call `action(path)`, and once more if its failure may come from what NFS remembers."""
    try:
        return action(path)
    except OSError as error:
        if not _may_be_stale(error):
            raise
    refresh(path)
    return action(path)


def _may_be_stale(error: OSError) -> bool:
    return error.errno in (errno.ENOENT, errno.ESTALE)
