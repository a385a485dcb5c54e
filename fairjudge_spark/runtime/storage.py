"""Files on any file system that Spark reaches, through Hadoop's own client."""

from __future__ import annotations

import logging
import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import SparkSession

from fairjudge_spark.runtime import access, connectors

log = logging.getLogger(__name__)

# Hadoop has no codec for these, or needs a native library. Spark ships both classes.
_OWN_DECOMPRESSORS = {
    ".zst": "com.github.luben.zstd.ZstdInputStream",
    ".zstd": "com.github.luben.zstd.ZstdInputStream",
    ".xz": "org.tukaani.xz.XZInputStream",
}
# Hadoop's specification asks for an atomic rename, and object stores do not keep to it. Nothing in
# its API tells which is which, so a file system that is not named here counts as one of those.
_ATOMIC_RENAME = ("file", "hdfs", "webhdfs", "swebhdfs")
_COMMONS_IO = "org.apache.commons.io"  # Looked up dot by dot, each step is a call to the JVM.


def literal_pattern(path: str) -> str:
    """The path for Spark's readers, which treat every path as a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


class Location:
    """An absolute path with its scheme. Every character in it is literal: it is never a glob."""

    has_hadoop = True  # A client of Spark Connect has none, and each of its calls is a Spark job.

    def __init__(self, spark: SparkSession, path: Any) -> None:
        jvm: Any = spark._jvm
        self._jvm = jvm
        self._hadoop = spark._jsparkSession.sessionState().newHadoopConf()
        self._new_path = self._jvm.org.apache.hadoop.fs.Path
        self._codecs: list[Any] = []  # Slow to make, so all the paths made from this one share it.
        self.uri: str = os.path.expanduser(os.fspath(path))
        path = self._new_path(self.uri)
        with self._python_errors():
            self._fs = path.getFileSystem(self._hadoop)
        self.is_local: bool = self._fs.getUri().getScheme() == "file"
        if self.is_local:
            # The wrapper around local files adds .crc twins, which fail after any manual edit.
            self._fs = jvm.org.apache.hadoop.fs.FileSystem.getLocal(self._hadoop).getRaw()
        self._path = self._fs.makeQualified(path)
        self.uri = self._path.toString()

    def _at(self, path: Any) -> Location:
        other = object.__new__(Location)
        other.__dict__.update(self.__dict__, _path=path, uri=path.toString())
        return other

    def __truediv__(self, name: str) -> Location:
        return self._at(self._new_path(f"{self.uri.rstrip('/')}/{name}"))

    def __str__(self) -> str:
        return self.uri.removeprefix("file:")

    @property
    def name(self) -> str:
        return self.uri.rsplit("/", 1)[-1]

    @property
    def parent(self) -> Location:
        return self._at(self._path.getParent() or self._path)

    @property
    def pattern(self) -> str:
        return literal_pattern(self.uri)

    def resolved(self) -> Location:
        """The same place with local symbolic links followed."""
        if not self.is_local:
            return self
        return self._at(self._new_path("file:" + os.path.realpath(str(self))))

    def can_publish(self) -> bool:
        """Whether files can be named and renamed here. Over Spark Connect, only some can."""
        return True

    def for_publishing(self) -> Location:
        """This place, with all that publishing needs."""
        return self

    def contains(self, other: Location) -> bool:
        return (other.resolved().uri + "/").startswith(self.resolved().uri.rstrip("/") + "/")

    def exists(self) -> bool:
        return bool(self._ask("exists"))

    def is_folder(self) -> bool:
        return bool(self._ask("isDirectory"))

    def size(self) -> int:
        return int(self._ask("getFileStatus").getLen())

    def total_size(self) -> int:
        return int(self._ask("getContentSummary").getLength())

    def modified(self) -> int:
        return int(self._ask("getFileStatus").getModificationTime())

    def has_atomic_rename(self) -> bool:
        scheme = self.uri.partition(":")[0]
        if scheme == "viewfs":  # A table of mounts: what counts is the file system behind it.
            place = self
            while not place.exists():
                place = place.parent
            scheme = place._ask("resolvePath").toUri().getScheme()
        return scheme in _ATOMIC_RENAME

    def commits_by_copying(self) -> bool:
        """Whether this is S3A with Spark's default committer, which renames every file."""
        is_replaced = self._hadoop.get(connectors.COMMIT_PROTOCOL) and (
            self._hadoop.get(connectors.S3A_COMMITTER) != "file"
        )
        return self.uri.startswith("s3a:") and not is_replaced

    def entries(self) -> dict[str, int | None]:
        """The names in this folder, each with its size, or None for a folder. One listing."""
        try:
            statuses = self._ask("listStatus")
        except FileNotFoundError:
            return {}
        found = {}
        for status in statuses:
            uri = status.getPath().toString()
            if uri != self.uri:  # The listing of a file holds the file itself.
                found[uri.rsplit("/", 1)[-1]] = None if status.isDirectory() else status.getLen()
        return dict(sorted(found.items()))

    def children(self) -> list[Location]:
        if not self.is_folder():
            return []
        return self._sorted(self._ask("listStatus"))

    def matches(self) -> list[Location]:
        """What this path names if it is read as a glob."""
        return self._sorted(self._ask("globStatus") or [])

    def starting_with(self, prefix: str) -> list[Location]:
        """Hadoop does the filtering, which matters in a crowded folder such as /tmp."""
        return self._at(self._new_path(f"{self.pattern}/{literal_pattern(prefix)}*")).matches()

    def _sorted(self, statuses: Any) -> list[Location]:
        return sorted((self._at(status.getPath()) for status in statuses), key=lambda at: at.uri)

    def data_files(self) -> Iterator[Location]:
        """The files at or below here, less the markers and hidden files that Spark skips."""
        if not self.is_folder():
            yield self
            return
        for child in self.children():
            is_hidden = child.name.startswith(".") or (
                child.name.startswith("_") and "=" not in child.name
            )
            if not is_hidden:
                yield from child.data_files()

    def make_folder(self) -> None:
        if not self._ask("mkdirs"):
            raise OSError(f"cannot create the folder {self}")

    def make_private(self) -> None:
        """Close this file, or this folder, to other users. A missing folder is made.

        An object store has no modes: its bucket's policy decides.
        """
        if self.has_atomic_rename():
            if not self.exists():
                self.make_folder()
            self._set_mode(0o700 if self.is_folder() else 0o600)

    def _set_mode(self, mode: int) -> None:
        if self.is_local:
            with suppress(OSError):  # Some mounts have one mode for everything.
                os.chmod(str(self), mode)
        else:
            permissions = self._jvm.org.apache.hadoop.fs.permission
            self._ask("setPermission", permissions.FsPermission(f"{mode:o}"))

    def share_access_with(self, other: Location) -> None:
        """Let those read `other` who may read this, and no others. Its owner can still write it."""
        if self.has_atomic_rename() and self.exists() and not self._copy_access(other):
            log.warning("This user cannot give the group of %s, so that group loses access.", self)

    def _copy_access(self, other: Location) -> bool:
        if self.is_local:
            return access.local_copier()(str(self), str(other))
        return access.copy_on_hadoop(self._jvm, self._fs, self._path, other._path)

    def delete(self) -> None:
        self._ask("delete", True)

    def delete_if_empty(self) -> None:
        with suppress(Py4JJavaError, OSError):  # Somebody else's files are in it.
            self._ask("delete", False)

    def rename(self, target: Location) -> None:
        # Hadoop would move the source *into* a target that exists.
        if target.exists() or not self._ask("rename", target._path):
            raise OSError(f"cannot rename {self} to {target}")

    def copy(self, target: Location) -> None:
        """Copy a file, through the driver."""
        with (
            closing(self._ask("open")) as source,
            closing(target._ask("create", True)) as sink,
        ):
            self._jvm.org.apache.commons.io.IOUtils.copyLarge(source, sink)

    def write_text(self, text: str) -> None:
        self.write_bytes(text.encode("utf-8"))

    def replace_text(self, text: str, scratch: Location | None = None) -> None:
        """Write so that nobody reads half of it. A file that exists keeps its access.

        A new one is private, unless it is part of an output, whose job's `scratch` is then given.
        """
        if not self.has_atomic_rename():  # An object store takes a file in one step.
            self.write_text(text)
            return
        draft = (scratch or self.parent) / f".draft-{uuid.uuid4().hex}" / self.name
        draft.parent.make_private()
        try:
            draft.write_text(text)
            if scratch is None:
                draft.make_private()
            self.share_access_with(draft)
            self.delete()
            draft.rename(self)
        finally:
            draft.parent.delete()

    def write_bytes(self, content: bytes) -> None:
        with closing(self._ask("create", True)) as stream:
            stream.write(content)

    def read_text(self) -> str:
        with closing(self._open()) as stream:
            return bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream)).decode()

    def head(self, limit: int) -> bytes:
        """The first `limit` bytes, after decompression."""
        with closing(self._open()) as stream:
            bounded = getattr(self._jvm, f"{_COMMONS_IO}.input.BoundedInputStream")(stream, limit)
            return bytes(getattr(self._jvm, f"{_COMMONS_IO}.IOUtils").toByteArray(bounded))

    def tail(self, length: int) -> bytes:
        """The last `length` bytes, as they are stored."""
        with closing(self._ask("open")) as stream:
            stream.seek(max(0, self.size() - length))
            return bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream))

    @property
    def spark_unpacks(self) -> bool:
        """Whether Spark's readers can do without `copy_unpacked`."""
        return os.path.splitext(self.name)[1] not in _OWN_DECOMPRESSORS

    def copy_unpacked(self, target: Location) -> None:
        with closing(self._open()) as stream, closing(target._ask("create")) as copy:
            self._jvm.org.apache.commons.io.IOUtils.copyLarge(stream, copy)

    def copy_changed(self, target: Location, change: Callable[[bytes], bytes]) -> None:
        """Stream the unpacked bytes through `change`, which is last given none."""
        with closing(self._open()) as stream, closing(target._ask("create")) as copy:
            while chunk := bytes(stream.readNBytes(1 << 22)):
                copy.write(change(chunk))
            copy.write(change(b""))

    def _ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of Hadoop's FileSystem on this path."""
        with self._python_errors():
            return getattr(self._fs, method)(self._path, *arguments)

    @contextmanager
    def _python_errors(self) -> Iterator[None]:
        try:
            yield
        except Py4JJavaError as error:
            if (known := connectors.translated(error, str(self), self._jvm)) is error:
                raise
            raise known from error

    def _open(self) -> Any:
        if own := _OWN_DECOMPRESSORS.get(os.path.splitext(self.name)[1]):
            return getattr(self._jvm, own)(self._ask("open"))
        if not self._codecs:
            self._codecs.append(
                self._jvm.org.apache.hadoop.io.compress.CompressionCodecFactory(self._hadoop)
            )
        codec = self._codecs[0].getCodec(self._path)
        stream = self._ask("open")
        return codec.createInputStream(stream) if codec else stream
