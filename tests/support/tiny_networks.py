"""Tiny random networks saved to folders, and a hub on loopback that offers them."""

import hashlib
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec

from helpers import missing_tool

MEAN, DEVIATION = (0.3, 0.5, 0.6), (0.2, 0.3, 0.4)
_TRANSFORMER = {"hidden_size": 12, "num_hidden_layers": 4, "num_attention_heads": 2}
_PATCHES = {"image_size": 32, "patch_size": 4, "intermediate_size": 12}
CONFIGS = {
    "dinov2": {**_TRANSFORMER, "image_size": 32, "patch_size": 4},
    "dinov2_with_registers": {**_TRANSFORMER, "image_size": 32, "patch_size": 4},
    "vit": _TRANSFORMER | _PATCHES,
    "clip": {
        "vision_config": _TRANSFORMER | _PATCHES,
        "text_config": {**_TRANSFORMER, "intermediate_size": 12, "vocab_size": 9},
    },
    "resnet": {"embedding_size": 4, "hidden_sizes": [8, 12, 16], "depths": [1, 1, 1]},
    "convnext": {"num_stages": 3, "hidden_sizes": [8, 12, 16], "depths": [1, 1, 1]},
    "swin": {"embed_dim": 8, "depths": [1, 1], "num_heads": [1, 1], "window_size": 4},
}


def require_networks():
    if not (find_spec("torch") and find_spec("transformers")):
        missing_tool("the extra networks is not installed")


def write_network(folder, kind="dinov2", seed=0, saving=(), **changes):
    require_networks()
    import torch
    import transformers

    torch.manual_seed(seed)
    config = transformers.AutoConfig.for_model(kind, **CONFIGS[kind] | changes)
    model = transformers.AutoModel.from_config(config)
    if hasattr(model, "layernorm"):  # or applying it twice would change nothing
        torch.nn.init.uniform_(model.layernorm.weight, 0.5, 2)
    model.save_pretrained(folder, **dict(saving))
    settings = {"image_mean": MEAN, "image_std": DEVIATION, "size": 32}
    (folder / "preprocessor_config.json").write_text(json.dumps(settings))
    return folder


class Hub:
    """`commits` maps each model's name to its commits' folders, the newest last."""

    def __init__(self):
        self.commits, self.gated, self.requests = {}, set(), []

    def publish(self, name, folder):
        commit = hashlib.sha1(str(folder).encode()).hexdigest()
        self.commits.setdefault(name, {})[commit] = folder
        return commit

    def answer(self, path):
        """The status, the headers and the body."""
        words = path.partition("?")[0].removeprefix("/api/models").strip("/").split("/")
        name, revision = "/".join(words[:2]), words[3] if words[2:] else "main"
        if name not in self.commits:
            return 401, {"X-Error-Code": "RepoNotFound"}, b""
        commit = list(self.commits[name])[-1] if revision == "main" else revision
        if (folder := self.commits[name].get(commit)) is None:
            return 404, {"X-Error-Code": "RevisionNotFound"}, b""
        if path.startswith("/api/"):
            files = [{"rfilename": file.name} for file in folder.iterdir()]
            return 200, {}, json.dumps({"id": name, "sha": commit, "siblings": files}).encode()
        if name in self.gated:
            return 401, {"X-Error-Code": "GatedRepo"}, b""
        body = (folder / words[4]).read_bytes()
        return 200, {"X-Repo-Commit": commit, "ETag": hashlib.sha256(body).hexdigest()}, body


@contextmanager
def serving_hub(patch, cache):
    """Point this process's hub client at a new hub, with an empty cache."""
    require_networks()
    from huggingface_hub import constants

    hub = Hub()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            hub.requests.append((self.command, self.path))
            status, headers, body = hub.answer(self.path)
            self.send_response(status)
            for name, value in {**headers, "Content-Length": len(body)}.items():
                self.send_header(name, str(value))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        patch.setattr(constants, "ENDPOINT", address)
        patch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        patch.setattr(constants, "HF_HUB_CACHE", str(cache))
        patch.setattr(constants, "HF_HUB_OFFLINE", False)
        patch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield hub
        finally:
            server.shutdown()
