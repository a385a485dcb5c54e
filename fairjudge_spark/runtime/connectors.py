"""Hadoop's connectors to file systems: what their errors mean, and how S3A should commit."""

from __future__ import annotations

import re
from typing import Any

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError

_CLOUD = "org.apache.spark.internal.io.cloud"
COMMIT_PROTOCOL = "spark.sql.sources.commitProtocolClass"
# Spark's default committer renames each file twice, and on S3 a rename is a copy.
_SPARK_COMMITTERS = {
    COMMIT_PROTOCOL: f"{_CLOUD}.PathOutputCommitProtocol",
    "spark.sql.parquet.output.committer.class": f"{_CLOUD}.BindingParquetOutputCommitter",
}
S3A_COMMITTER = "fs.s3a.committer.name"
_KEYS = "spark.hadoop.fs.s3a.access.key and secret.key, or the role that the job runs in"


class AccessRefused(InputError, PermissionError):
    """The file system does not let this job in."""


def committer_settings(spark: SparkSession) -> dict[str, str]:
    """S3A's magic committer, if its jar is there and the site has chosen nothing else."""
    jvm: Any = spark._jvm
    try:
        jvm.Thread.currentThread().getContextClassLoader().loadClass(
            _SPARK_COMMITTERS[COMMIT_PROTOCOL]
        )
    except Py4JError:
        return {}
    if any(
        spark.conf.get(key, None) for key in (*_SPARK_COMMITTERS, f"spark.hadoop.{S3A_COMMITTER}")
    ):
        return {}
    chosen = spark._jsparkSession.sessionState().newHadoopConf().get(S3A_COMMITTER, "file")
    return {**_SPARK_COMMITTERS, S3A_COMMITTER: "magic" if chosen == "file" else chosen}


def translated(error: Py4JJavaError, path: str, jvm: Any) -> Exception:
    """The Python error for a file system's Java one, or `error` itself if there is none."""
    kind = error.java_exception.getClass().getSimpleName()
    message = str(error.java_exception.getMessage()).partition("\n")[0]
    scheme, _, rest = path.partition("://")
    bucket = rest.partition("/")[0]
    if kind == "UnsupportedFileSystemException" and scheme in ("s3", "s3n"):
        return InputError(
            f"This Spark does not serve {scheme}://. Write s3a://{rest}, which is Hadoop's name "
            "for the same place."
        )
    is_class_missing = "NoClassDefFound" in kind or "ClassNotFound" in kind + message
    if is_class_missing and re.search(r"fs[./]s3a|amazon", message):
        hadoop = jvm.org.apache.hadoop.util.VersionInfo.getVersion()
        return InputError(
            f"Spark lacks the jars for {scheme}://. Add org.apache.hadoop:hadoop-aws:{hadoop}, "
            "which brings the AWS SDK, to spark.jars.packages."
        )
    if is_class_missing or kind == "UnsupportedFileSystemException":
        return InputError(
            f"Spark has no connector for {scheme}://. Check the path, or add the connector's jars "
            "to spark.jars.packages."
        )
    if kind == "UnknownStoreException":
        return InputError(f"There is no bucket {bucket}. Check its name, and the endpoint.")
    if "NoAuthWithAWS" in message or "NoAwsCredentials" in message:
        return AccessRefused(f"No keys were found for the bucket {bucket}. Set {_KEYS}.")
    if kind == "AccessDeniedException" and rest:
        return AccessRefused(f"The store refused the keys for {path}. Check {_KEYS}.")
    if kind.startswith("Access") or "Permission denied" in message:
        detail = message.rstrip(".")
        return AccessRefused(
            f"Access to {path} is denied ({detail}). Grant it, or use another path."
        )
    if kind in ("FileNotFoundException", "ParentNotDirectoryException"):
        return FileNotFoundError(message)
    if kind == "FileAlreadyExistsException":
        return FileExistsError(message)
    return error
