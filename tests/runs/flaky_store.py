"""A file system in memory that dies after a given number of steps, with the face of a Location.

Folders are deleted file by file, in a random order, and so they are renamed unless that is atomic.
A write takes two steps, and leaves an empty file after the first.
"""

import math
import random
from dataclasses import dataclass


class Killed(BaseException):
    pass


class Store:
    def __init__(self, renames, seed=0):
        self.renames = renames  # "atomic", "by file", or "by file, unannounced" as on a mount.
        self.files, self.random = {}, random.Random(seed)
        self.steps_left, self.is_full_disk = math.inf, False

    def step(self, frees_space=False):
        if frees_space and self.is_full_disk:
            return
        if self.steps_left <= 0:
            raise OSError("No space left") if self.is_full_disk else Killed
        self.steps_left -= 1


@dataclass(frozen=True)
class Place:
    store: Store
    uri: str

    def __truediv__(self, name):
        return self if name in ("", ".") else Place(self.store, f"{self.uri}/{name.rstrip('/')}")

    @property
    def name(self):
        return self.uri.rpartition("/")[2]

    @property
    def parent(self):
        return Place(self.store, self.uri.rpartition("/")[0])

    def resolved(self):
        return self

    def for_publishing(self):
        return self

    def has_atomic_rename(self):
        return self.store.renames != "by file"

    def commits_by_copying(self):
        return False

    def _paths(self):
        below = f"{self.uri}/"
        return [path for path in self.store.files if path.startswith(below) or path == self.uri]

    def _shuffled_paths(self):
        paths = sorted(self._paths())
        self.store.random.shuffle(paths)
        return paths

    def exists(self):
        return bool(self._paths())

    def is_folder(self):
        return bool(self.entries())

    def entries(self):
        found = {}
        for path in self._paths():
            name, is_deeper, _ = path[len(self.uri) + 1 :].partition("/")
            if name:
                found[name] = None if is_deeper else len(self.store.files[path])
        return found

    def children(self):
        return [self / name for name in self.entries()]

    def read_text(self):
        if self.uri not in self.store.files:
            raise FileNotFoundError(self.uri)
        return self.store.files[self.uri]

    def write_text(self, text):
        for content in ("", text):
            self.store.step()
            self.store.files[self.uri] = content

    def copy(self, target):
        target.write_text(self.read_text())

    def delete(self):
        for path in self._shuffled_paths():
            self.store.step(frees_space=True)
            del self.store.files[path]

    def rename(self, target):
        assert not target.exists()
        files, is_atomic = self.store.files, self.store.renames == "atomic"
        if is_atomic:
            self.store.step()
        for path in self._shuffled_paths():
            if not is_atomic:
                self.store.step()
            files[target.uri + path[len(self.uri) :]] = files[path]
            if not is_atomic:
                self.store.step()
            del files[path]

    def make_folder(self):
        pass

    def make_private(self):
        pass

    def delete_if_empty(self):
        pass

    def share_access_with(self, other):
        self.store.step()
