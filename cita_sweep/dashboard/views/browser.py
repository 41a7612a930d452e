"""These two parts run in the browser: HTML that reports choices, and the address bar."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any, ClassVar

import param
from panel.reactive import ReactiveHTML

from cita_sweep.dashboard.markup.text import STYLE
from cita_sweep.dashboard.views.selection import Selection

_CHOICES = files(__package__).joinpath("choices.js").read_text()
# Fields that pass through many values on the way: a run of changes to one makes one history entry.
_SLIDING = {"iteration", "opacity"}


class Markup(ReactiveHTML):
    """This shows HTML. A control in it, as `markup.controls` writes them, changes the selection.

    Controls are drawn from the selection and hold no state, so they follow Back and Forward.
    """

    # Lists, since Panel would strip the controls from a string. `markup` escapes what users wrote.
    content = param.List([""])
    choice = param.List([])

    _template = '<div id="box"></div>'
    _scripts: ClassVar = {"render": _CHOICES, "content": "state.draw?.()"}

    def __init__(self, selection: Selection, text: str = "", **layout: Any) -> None:
        defaults = {"sizing_mode": "stretch_width", "margin": 0, "styles": {"min-width": "0"}}
        super().__init__(content=[text], stylesheets=[STYLE], **defaults | layout)
        self.param.watch(lambda event: selection.change(dict(event.new[0])), "choice")

    def show(self, text: str) -> None:
        if self.content != [text]:
            self.content = [text]


class AddressBar(ReactiveHTML):
    """This keeps the selection in the browser's history, as Panel's `Location` does not."""

    written = param.List([])
    visited = param.List([])

    _template = '<div id="nothing"></div>'
    _scripts: ClassVar = {
        "render": """state.listen ??= () => {
            clearTimeout(state.timer);
            state.pending = null;
            data.visited = [location.search, performance.now()];
        };
        window.addEventListener("popstate", state.listen);""",
        "remove": 'window.removeEventListener("popstate", state.listen);',
        # Browsers limit how often history may change, so a run of replacements waits for its end.
        "written": """const [query, isNew] = data.written;
        const flush = () => {
            if (state.pending) history.replaceState(null, "", state.pending);
            state.pending = null;
        };
        clearTimeout(state.timer);
        if (isNew) {
            flush();
            history.pushState(null, "", query);
        } else {
            state.pending = query;
            state.timer = setTimeout(flush, 300);
        }""",
    }

    def __init__(self, visit: Callable[[str], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._last: set[str] = set()
        self._count = 0

        def visited(event: Any) -> None:
            self._last = set()
            visit(str(event.new[0]))

        self.param.watch(visited, "visited")

    def write(self, query: str, changed: set[str]) -> None:
        passing = changed == {"step"} or (changed == self._last and changed <= _SLIDING)
        self._last, self._count = changed, self._count + 1
        self.written = [query, not passing, self._count]
