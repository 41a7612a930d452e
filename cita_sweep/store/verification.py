"""What is wrong with a store, in the words that a user needs."""

from cita_sweep.store.access import DamagedStoreError, chunk_key
from cita_sweep.store.audit import audit
from cita_sweep.store.schema import Chunk
from cita_sweep.store.snapshot import Snapshot


def verify_store(results: Snapshot) -> tuple[int, dict[str, list[str]]]:
    """The number of chunks that are there, and the keys of the faulty ones by kind of fault."""
    found = audit(results.store)
    faults = {"Damaged": list(map(chunk_key, found.damaged))} if found.damaged else {}
    for chunk in found.missing:
        if kind := _kind_of_absence(results, chunk):
            faults.setdefault(kind, []).append(chunk_key(chunk))
    return found.total - len(found.missing), faults


def _kind_of_absence(results: Snapshot, chunk: Chunk) -> str | None:
    try:
        if results.is_lost(chunk):
            return "Missing (lost)"
        return "Missing (not computed yet)" if results.is_wanted(chunk) else None
    except DamagedStoreError:  # in the very chunks that would tell
        return "Missing"
