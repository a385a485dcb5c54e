"""Files on any file system that Spark reaches, through Hadoop's own client."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import SparkSession

# Hadoop has no codec for these, or needs a native library. Spark ships both classes.
_OWN_DECOMPRESSORS = {
    ".zst": "com.github.luben.zstd.ZstdInputStream",
    ".zstd": "com.github.luben.zstd.ZstdInputStream",
    ".xz": "org.tukaani.xz.XZInputStream",
}
# Hadoop's specification asks for an atomic rename, and object stores do not keep to it. Nothing in
# its API tells which is which, so a file system that is not named here counts as one of those.
_ATOMIC_RENAME = ("file", "hdfs", "webhdfs", "swebhdfs")


def literal_pattern(path: str) -> str:
    """The path for Spark's readers, which treat every path as a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


class Location:
    """An absolute path with its scheme. Every character in it is literal: it is never a glob."""

    def __init__(self, spark: SparkSession, path: Any) -> None:
        jvm: Any = spark._jvm
        self._jvm = jvm
        self._hadoop = spark._jsparkSession.sessionState().newHadoopConf()
        self._new_path = self._jvm.org.apache.hadoop.fs.Path
        path = self._new_path(os.path.expanduser(os.fspath(path)))
        self._fs = path.getFileSystem(self._hadoop)
        self.is_local: bool = self._fs.getUri().getScheme() == "file"
        if self.is_local:
            # The wrapper around local files adds .crc twins, which fail after any manual edit.
            self._fs = self._jvm.org.apache.hadoop.fs.FileSystem.getLocal(self._hadoop).getRaw()
        self._path = self._fs.makeQualified(path)
        self.uri: str = self._path.toString()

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

    def contains(self, other: Location) -> bool:
        return (other.resolved().uri + "/").startswith(self.resolved().uri.rstrip("/") + "/")

    def exists(self) -> bool:
        return bool(self._fs.exists(self._path))

    def is_folder(self) -> bool:
        return bool(self._fs.isDirectory(self._path))

    def size(self) -> int:
        return int(self._fs.getFileStatus(self._path).getLen())

    def total_size(self) -> int:
        return int(self._fs.getContentSummary(self._path).getLength())

    def modified(self) -> int:
        return int(self._fs.getFileStatus(self._path).getModificationTime())

    def has_atomic_rename(self) -> bool:
        scheme = self.uri.partition(":")[0]
        if scheme == "viewfs":  # A table of mounts: what counts is the file system behind it.
            place = self
            while not place.exists():
                place = place.parent
            scheme = self._fs.resolvePath(place._path).toUri().getScheme()
        return scheme in _ATOMIC_RENAME

    def entries(self) -> dict[str, int | None]:
        """The names in this folder, each with its size, or None for a folder. One listing."""
        try:
            with self._python_errors():
                statuses = self._fs.listStatus(self._path)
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
        return self._sorted(self._fs.listStatus(self._path))

    def matches(self) -> list[Location]:
        """What this path names if it is read as a glob."""
        return self._sorted(self._fs.globStatus(self._path) or [])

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
        with self._python_errors():
            if not self._fs.mkdirs(self._path):
                raise OSError(f"cannot create the folder {self}")

    def delete(self) -> None:
        self._fs.delete(self._path, True)

    def delete_if_empty(self) -> None:
        try:
            self._fs.delete(self._path, False)
        except Py4JJavaError:
            return  # Somebody else's files are in it.

    def rename(self, target: Location) -> None:
        # Hadoop would move the source *into* a target that exists.
        if target.exists() or not self._fs.rename(self._path, target._path):
            raise OSError(f"cannot rename {self} to {target}")

    def copy(self, target: Location) -> None:
        """Copy a file, through the driver."""
        with (
            closing(self._fs.open(self._path)) as source,
            closing(target._fs.create(target._path, True)) as sink,
        ):
            self._jvm.org.apache.commons.io.IOUtils.copyLarge(source, sink)

    def write_text(self, text: str) -> None:
        self.write_bytes(text.encode("utf-8"))

    def write_bytes(self, content: bytes) -> None:
        with closing(self._fs.create(self._path, True)) as stream:
            stream.write(content)

    def read_text(self) -> str:
        with self._python_errors(), closing(self._open()) as stream:
            return bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream)).decode()

    def head(self, limit: int) -> bytes:
        """The first `limit` bytes, after decompression."""
        with closing(self._open()) as stream:
            bounded = self._jvm.org.apache.commons.io.input.BoundedInputStream(stream, limit)
            return bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(bounded))

    def tail(self, length: int) -> bytes:
        """The last `length` bytes, as they are stored."""
        with closing(self._fs.open(self._path)) as stream:
            stream.seek(max(0, self.size() - length))
            return bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream))

    @property
    def spark_unpacks(self) -> bool:
        """Whether Spark's readers can do without `copy_unpacked`."""
        return os.path.splitext(self.name)[1] not in _OWN_DECOMPRESSORS

    def copy_unpacked(self, target: Location) -> None:
        with closing(self._open()) as stream, closing(target._fs.create(target._path)) as copy:
            self._jvm.org.apache.commons.io.IOUtils.copyLarge(stream, copy)

    def copy_as_utf8(self, target: Location, encoding: str) -> None:
        """Stream the text to `target`, failing on any byte that is not valid in `encoding`."""
        java = self._jvm.java
        decoder = java.nio.charset.Charset.forName(encoding).newDecoder()
        with (
            closing(java.io.InputStreamReader(self._open(), decoder)) as reader,
            closing(java.io.OutputStreamWriter(target._fs.create(target._path), "UTF-8")) as writer,
        ):
            self._jvm.org.apache.commons.io.IOUtils.copyLarge(reader, writer)

    @contextmanager
    def _python_errors(self) -> Iterator[None]:
        try:
            yield
        except Py4JJavaError as error:
            kind = error.java_exception.getClass().getSimpleName()
            message = str(error.java_exception.getMessage()).partition("\n")[0]
            if kind.startswith("Access") or "Permission denied" in message:
                raise PermissionError(f"Permission denied: {message}") from error
            if kind in ("FileNotFoundException", "ParentNotDirectoryException"):
                raise FileNotFoundError(message) from error
            if kind == "FileAlreadyExistsException":
                raise FileExistsError(message) from error
            raise

    def _open(self) -> Any:
        if own := _OWN_DECOMPRESSORS.get(os.path.splitext(self.name)[1]):
            return getattr(self._jvm, own)(self._fs.open(self._path))
        codecs = self._jvm.org.apache.hadoop.io.compress.CompressionCodecFactory(self._hadoop)
        codec = codecs.getCodec(self._path)
        stream = self._fs.open(self._path)
        return codec.createInputStream(stream) if codec else stream
