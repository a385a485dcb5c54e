"""Files for a client of Spark Connect, which has no JVM and so no Hadoop.

Spark's readers can list and read any path, which is enough to open what was published. To publish
takes renaming and naming files. Only the server's Python workers can do that, and only in a folder
that is mounted where they run.
"""

from __future__ import annotations

import os
import posixpath
import re
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Row, SparkSession

from fairjudge_spark.errors import InputError
from fairjudge_spark.runtime.access import local_copier
from fairjudge_spark.runtime.spreading import on_a_worker
from fairjudge_spark.runtime.storage import Location


class ConnectLocation(Location):
    """It sees what Spark's readers see: no empty files or folders, and no hidden ones inside."""

    has_hadoop = False

    def __init__(self, spark: SparkSession, path: Any) -> None:
        self._spark = spark
        self.uri = re.sub(r"^file:/+", "file:/", os.fspath(path)).rstrip("/")
        self.is_local = False

    def __truediv__(self, name: str) -> Location:
        return self if name in ("", ".") else type(self)(self._spark, f"{self.uri}/{name}")

    @property
    def parent(self) -> Location:
        return type(self)(self._spark, posixpath.dirname(self.uri) or ".")

    def for_publishing(self) -> Location:
        if not self.can_publish():
            raise InputError(
                f"Over Spark Connect, {self} cannot be written whole or not at all. Give the "
                "absolute path of a folder that is mounted on the server's workers."
            )
        return MountedLocation(self._spark, self.uri)

    def can_publish(self) -> bool:
        """Whether a worker finds what Spark writes here. The path could be on HDFS, for example."""
        if not str(self).startswith("/"):
            return False
        sign = self.parent / f".fairjudge-{uuid.uuid4().hex}"
        self._spark.range(0).write.parquet(sign.uri)
        mounted = MountedLocation(self._spark, sign.uri)
        is_mounted = False
        with suppress(PySparkException):  # The server's Python may not run ours.
            is_mounted = mounted.exists()
        (mounted if is_mounted else sign).delete()
        return is_mounted

    def has_atomic_rename(self) -> bool:
        return False

    def exists(self) -> bool:
        return self._files("path") is not None

    def is_folder(self) -> bool:
        return bool(self.entries())

    def entries(self) -> dict[str, int | None]:
        here = "/" + re.sub(r"^\w+:/*|^\.?/", "", self.uri) + "/"
        is_absolute = re.match(r"\w+:|/", self.uri)
        found: dict[str, int | None] = {}
        for path, length in self._files("path", "length") or ():
            _, is_inside, below = path.partition(here) if is_absolute else path.rpartition(here)
            name, is_deeper, _ = below.partition("/")
            if is_inside:
                found[name] = None if is_deeper else length
        return dict(sorted(found.items()))

    def children(self) -> list[Location]:
        return [self / name for name in self.entries()]

    def read_text(self) -> str:
        if not (files := self._files("content")):
            raise FileNotFoundError(self.uri)
        return bytes(files[0].content).decode()

    def delete(self) -> None:
        try:
            from pyspark.ml.connect.readwrite import RemoteMLWriter

            RemoteMLWriter.handleOverwrite(self.uri, True)  # Connect's one way to delete a path.
        except (ImportError, AttributeError, PySparkException):
            self._spark.range(0).write.parquet(self.uri, "overwrite")  # At least the space is free.

    def _files(self, *columns: str) -> list[Row] | None:
        reader = self._spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        try:
            return reader.load(self.pattern).select(*columns).collect()
        except AnalysisException as error:
            if "PATH_NOT_FOUND" not in str(error):
                raise
            return None


class MountedLocation(ConnectLocation):
    """Each call is a small Spark job. What it sends must name no class of ours."""

    def for_publishing(self) -> Location:
        return self

    def can_publish(self) -> bool:
        return True

    def resolved(self) -> Location:
        scheme = self.uri.removesuffix(str(self))
        return MountedLocation(self._spark, scheme + self._there(os.path.realpath))

    def has_atomic_rename(self) -> bool:
        return True

    def exists(self) -> bool:
        return bool(self._there(os.path.exists))

    def is_folder(self) -> bool:
        return bool(self._there(os.path.isdir))

    def modified(self) -> int:
        return int(self._there(lambda path: path.stat().st_mtime_ns))

    def entries(self) -> dict[str, int | None]:
        def listing(path: Path) -> dict[str, int | None]:
            found = sorted(path.iterdir()) if path.is_dir() else ()
            return {each.name: None if each.is_dir() else each.stat().st_size for each in found}

        return dict(self._there(listing))

    def make_folder(self) -> None:
        self._there(lambda path: path.mkdir(parents=True, exist_ok=True))

    def delete(self) -> None:
        self._there(lambda path: shutil.rmtree(path) if path.is_dir() else path.unlink(True))

    def _set_mode(self, mode: int) -> None:
        with suppress(OSError):  # Some mounts have one mode for everything.
            self._there(lambda path: path.chmod(mode))

    def _copy_access(self, other: Location) -> bool:
        return bool(self._there(local_copier(), str(other)))

    def delete_if_empty(self) -> None:
        with suppress(OSError):
            self._there(os.rmdir)

    def rename(self, target: Location) -> None:
        if target.exists():
            raise FileExistsError(f"cannot rename {self} to {target}")
        self._there(os.rename, str(target))

    def copy(self, target: Location) -> None:
        target.parent.make_folder()
        self._there(shutil.copyfile, str(target))

    def write_bytes(self, content: bytes) -> None:
        def write(path: Path) -> None:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

        self._there(write)

    def read_text(self) -> str:
        try:
            return bytes(self._there(Path.read_bytes)).decode()
        except (NotADirectoryError, IsADirectoryError):
            raise FileNotFoundError(self.uri) from None

    def head(self, limit: int) -> bytes:
        def read(path: Path) -> bytes:
            with path.open("rb") as file:
                return file.read(limit)

        return bytes(self._there(read))

    def _there(self, action: Callable[..., Any], *arguments: str) -> Any:
        path = str(self)
        return on_a_worker(self._spark, lambda: action(Path(path), *arguments))
