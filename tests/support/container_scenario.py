"""Run by test_containers.py in private namespaces: a deployment, and what befalls its sweep.

It takes the folder `images`, and leaves the store in `results/sweep.zarr`.
"""

import json
import os
import sys
import time
from collections import Counter
from http.client import HTTPConnection
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP

import deployments
from containers import HUB, USER, connect
from distributed import Client
from helpers import feature_chunks, invoke, wait_for
from minio_server import KEYS, client_of, serving_minio

PATIENCE = 480
STORE = Path("results/sweep.zarr")
S3 = {**KEYS, "AWS_ENDPOINT_URL": f"http://{HUB}:9000", "AWS_EC2_METADATA_DISABLED": "true"}


def everyone(roles):
    return [container for containers in roles.values() for container in containers]


def status_of(container, port, path):
    connection = HTTPConnection(container.address, port, timeout=PATIENCE)
    try:
        connection.request("GET", path, headers={"Host": f"localhost:{port}"})
        return connection.getresponse().status
    except ConnectionError:
        return None
    finally:
        connection.close()


def sweep_with_faults(roles, count_chunks):
    """Kill one worker and cut off the other, each while it holds tasks; the sweep too, briefly."""
    (scheduler,), (sweep,), workers = roles["scheduler"], roles["sweep"], roles["worker"]
    killed, cut = workers
    for container in (sweep, *workers):
        container.start()
    observer = Client(f"tcp://{scheduler.address}:8786", timeout=PATIENCE, set_as_default=False)

    def tasks():
        held = observer.processing().items()
        return {address.split("//")[1].split(":")[0]: len(keys) for address, keys in held}

    def until(condition):
        wait_for(lambda: condition() or sweep.has_ended, PATIENCE, 0.05)
        assert not sweep.has_ended, "the sweep ended early"

    def are_caught_at_work():
        """They stand still during each look, so the sweep cannot end behind a slow one."""
        for worker in workers:
            worker.signal(SIGSTOP)
        if count_chunks() and all(tasks().get(worker.address) for worker in workers):
            return True
        for worker in workers:
            worker.signal(SIGCONT)
        time.sleep(0.05)
        return False

    until(tasks)
    sweep.signal(SIGSTOP)  # or the first worker might do it all
    until(lambda: len(tasks()) == len(workers))
    sweep.signal(SIGCONT)
    until(are_caught_at_work)
    disks = Counter(disk for one in (sweep, scheduler, *workers) for disk in one.writable_disks())
    report = {
        "shared folders": sorted({folder for (_, folder), users in disks.items() if users > 1}),
        "chunks at the faults": count_chunks(),
    }
    cut.cut_link()
    cut.signal(SIGCONT)
    killed.signal(SIGKILL)
    sweep.cut_link()
    time.sleep(5)  # longer than a beat of its claim, and far shorter than Dask's patience
    sweep.mend_link()
    wait_for(lambda: cut.address not in tasks(), PATIENCE, 0.2)  # the scheduler gives it up
    cut.mend_link()
    wait_for(lambda: cut.address in tasks() or cut.has_ended, PATIENCE, 0.2)
    wait_for(lambda: killed.address in tasks() or killed.has_ended, PATIENCE, 0.2)
    report["workers that came back"] = len(tasks())
    assert tasks(), "no worker came back"
    wait_for(lambda: sweep.exits, PATIENCE, 0.2)
    observer.close()
    return report | {
        "exits": {"sweep": sweep.exits, "killed": killed.exits, "cut": cut.exits},
        "log": Path(f"{sweep.name}.log").read_text(),
    }


def compose():
    STORE.parent.mkdir()
    os.chown(STORE.parent, USER, USER)
    folders = {"IMAGES": os.path.abspath("images"), "RESULTS": os.path.abspath(STORE.parent)}
    roles = deployments.of_compose(folders)
    connect(everyone(roles))
    services = deployments.read("compose.yaml")["services"]
    (scheduler,), (dashboard,) = roles["scheduler"], roles["dashboard"]
    scheduler.start()
    assert services["worker"]["depends_on"]["scheduler"]["condition"] == "service_healthy"
    _, *health_check = services["scheduler"]["healthcheck"]["test"]
    wait_for(lambda: scheduler.succeeds(health_check), PATIENCE, 1)
    dashboard.start()
    report = sweep_with_faults(roles, lambda: len(feature_chunks(STORE)))
    (ports,) = services["dashboard"]["ports"]
    port = int(ports.rpartition(":")[2])
    assert wait_for(lambda: status_of(dashboard, port, "/"), PATIENCE, 0.2) == 200
    return report


def dask_job():
    roles = deployments.of_dask_job({"cita-s3": S3})
    connect(everyone(roles))
    (scheduler,) = roles["scheduler"]
    scheduler.start()
    for name in [name for name in os.environ if name.upper().endswith("_PROXY")]:
        del os.environ[name]
    os.environ.update(S3)
    images, out = (w.removeprefix("--out=") for w in roles["sweep"][0].command if "s3://" in w)
    with serving_minio(HUB, 9000, bucket=images.split("/")[2]) as (address, _):
        s3 = client_of(address)
        invoke("ingest", "images", "--out", images)
        probe = deployments.readiness_probe()
        wait_for(lambda: status_of(scheduler, *probe) == 200, PATIENCE, 0.2)
        report = sweep_with_faults(roles, lambda: len(s3.find(f"{out}/corroded_mass/c")))
        s3.get(out, str(STORE), recursive=True)
    return report


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]]()))
